import { KEEP_AT_LEAST, Script } from '../link/script';

/** What a pool tells Redis. A slot is named by a string that no other slot ever has. */
export interface PoolRequest {
  readonly capacity: number;
  readonly leaseMs: number;
  readonly replica: string;
  readonly release: readonly string[];
  readonly renew: readonly string[];
  readonly want: readonly string[];
  /** For how long a refusal is to keep the next free slot for this replica. 0 is not at all. */
  readonly turnMs: number;
}

/** The slots are a sorted set, scored by the end of each lease. It answers `[slots granted, slots taken]`. */
export const POOL_SCRIPT = new Script({
  keys: 2,
  args: 1,
  lua: `${KEEP_AT_LEAST}
local function handle(key, turnKey, text)
  local request = cjson.decode(text)
  local ends = px(now + request.leaseMs)
  for _, slot in ipairs(request.release) do redis.call('ZREM', key, slot) end
  redis.call('ZREMRANGEBYSCORE', key, '-inf', px(now - 1))
  -- One whose lease has ended is put back all the same: its work is running.
  for _, slot in ipairs(request.renew) do redis.call('ZADD', key, ends, slot) end

  local taken, granted = redis.call('ZCARD', key), 0
  if #request.want > 0 then
    local turn = redis.call('GET', turnKey)
    local yields = turn and turn ~= request.replica
    granted = math.max(0, math.min(#request.want, request.capacity - taken - (yields and 1 or 0)))
    for i = 1, granted do redis.call('ZADD', key, ends, request.want[i]) end
    if granted > 0 and turn == request.replica then redis.call('DEL', turnKey) end
    if granted == 0 and not yields and request.turnMs > 0 then
      redis.call('SET', turnKey, request.replica, 'PX', px(request.turnMs))
    end
  end
  if granted + #request.renew > 0 then keepAtLeast(key, request.leaseMs) end
  return { granted, taken + granted }
end`,
});
