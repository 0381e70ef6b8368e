import { KEEP_AT_LEAST, Script } from '../link/script';

/** Long enough for a replica that was cut off to hear of a reset. */
const RESET_KEPT_MS = 7 * 86_400_000;

/**
 * After a loss of data, `restore` puts an isolation back, unless Redis knows of a later reset than the replica does.
 * `overrule` ends one that was put back by a replica which had missed a reset.
 */
export type NameOperation = 'read' | 'isolate' | 'reset' | 'restore' | 'overrule';

/** Works on a name's hash. `known` is the last reset that the replica knows of. It answers with a `NameView`. */
export const NAME_SCRIPT = new Script({
  keys: 1,
  args: 4,
  lua: `${KEEP_AT_LEAST}
local function read(key)
  local fields = redis.call('HMGET', key, 'isolated', 'resetAt', 'restored')
  return { isolated = fields[1] == '1', resetAt = tonumber(fields[2]) or 0, restored = fields[3] == '1' }
end

local function handle(key, op, known, channel, notice)
  local name = read(key)
  local function write(isolated, resetAt, restored)
    redis.call('HSET', key, 'isolated', isolated, 'resetAt', string.format('%.0f', resetAt), 'restored', restored)
    if isolated == 1 then redis.call('PERSIST', key) else keepAtLeast(key, ${RESET_KEPT_MS}) end
    redis.pcall('PUBLISH', channel, notice)
  end
  known = known + 0
  if op == 'isolate' then
    write(1, name.resetAt, 0)
  elseif op == 'reset' then
    write(0, math.max(math.floor(now), name.resetAt + 1, known + 1), 0)
  elseif op == 'restore' and not name.isolated and name.resetAt <= known then
    write(1, known, 1)
  elseif op == 'overrule' and name.isolated and name.restored and name.resetAt < known then
    write(0, known, 0)
  end
  return cjson.encode(read(key))
end`,
});
