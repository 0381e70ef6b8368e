import type { RateLimitAlgorithm } from '../../../domain/policies/rate-limit';
import { Script } from '../link/script';

/** A request gives back `cost` permits that were taken `age` milliseconds ago, or just before. */
function refund(body: string): Script {
  const lua = `
local function giveBack(key, limit, period, burst, cost, takenAt)
${body}
end

local function handle(key, limit, period, burst, cost, age)
  if redis.call('EXISTS', key) == 1 then giveBack(key, limit + 0, period + 0, burst + 0, cost + 0, now - age) end
  return ''
end`;
  return new Script({ keys: 1, args: 5, lua });
}

const tokenBucket = refund(`
  if now - takenAt >= burst * period / limit then return end
  local at, used = struct.unpack('<dd', redis.call('GET', key))
  redis.call('SET', key, struct.pack('<dd', at, math.max(0, used - cost)), 'KEEPTTL')`);

const fixedWindow = refund(`
  local openedAt, taken = struct.unpack('<dd', redis.call('GET', key))
  if takenAt >= openedAt then redis.call('SET', key, struct.pack('<dd', openedAt, math.max(0, taken - cost)), 'KEEPTTL') end`);

const slidingCounter = refund(`
  local openedAt, current, previous = struct.unpack('<ddd', redis.call('GET', key))
  if takenAt >= openedAt then current = math.max(0, current - cost)
  elseif takenAt >= openedAt - period then previous = math.max(0, previous - cost) end
  redis.call('SET', key, struct.pack('<ddd', openedAt, current, previous), 'KEEPTTL')`);

// The entries since then are taken off and put back, since each holds a running total.
const slidingLog = refund(`
  if takenAt + period <= now then return end
  local later, total, life = {}, 0, redis.call('PTTL', key)
  while cost > 0 do
    local entry = redis.call('RPOP', key)
    if not entry then break end
    local at, before, after = struct.unpack('<ddd', entry)
    local part = at <= takenAt and math.min(cost, after - before) or 0
    cost, total = cost - part, before
    if after - before > part then later[#later + 1] = { at, after - before - part } end
  end
  for index = #later, 1, -1 do
    redis.call('RPUSH', key, struct.pack('<ddd', later[index][1], total, total + later[index][2]))
    total = total + later[index][2]
  end
  redis.call('PEXPIRE', key, px(life))`);

export const REFUND_SCRIPTS: Readonly<Record<RateLimitAlgorithm, Script>> = {
  tokenBucket,
  fixedWindow,
  slidingLog,
  slidingCounter,
};

export const RESET_SCRIPT = new Script({
  keys: 1,
  args: 0,
  lua: `local function handle(key) redis.call('UNLINK', key) return '' end`,
});
