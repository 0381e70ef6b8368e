import type { RateLimitAlgorithm } from '../../../domain/policies/rate-limit';
import { Script } from '../link/script';

/** How many of the decisions were a yes, how many permits are left, and the microseconds until the next can be a yes. */
export type MeterAnswer = readonly [granted: number, available: number, waitMicroseconds: number];

/**
 * A request is `count` decisions of one `cost`, and its answer a `MeterAnswer`.
 * Time that has gone back, as it may after a failover, is taken to have stood still.
 */
function meter(body: string): Script {
  const lua = `
local function handle(key, limit, period, burst, cost, count)
  limit, period, burst, cost, count = limit + 0, period + 0, burst + 0, cost + 0, count + 0
  local function grant(room)
    local fits = (room + 1e-7) / cost
    return fits >= count and count or fits < 1 and 0 or math.floor(fits)
  end
${body}
end`;
  return new Script({ keys: 1, args: 5, lua });
}

// States are packed doubles: they stay exact, and text would take Redis longer than the rest of the script.
const tokenBucket = meter(`
  local saved, at, used = redis.call('GET', key), now, 0
  if saved then at, used = struct.unpack('<dd', saved) end
  if used > burst then used = burst end
  if at < now then used = used - (now - at) * limit / period end
  if used < 0 then used = 0 end
  local granted = grant(burst - used)
  used = used + granted * cost
  if granted > 0 or at > now then redis.call('SET', key, struct.pack('<dd', now, used), 'PX', px(used * period / limit)) end
  return { granted, burst - used + 1e-7, (used + cost - burst) * period / limit * 1000 }`);

const fixedWindow = meter(`
  local saved, openedAt, taken = redis.call('GET', key), now, 0
  if saved then openedAt, taken = struct.unpack('<dd', saved) end
  local wentBack = openedAt > now
  if now >= openedAt + period then taken = 0 end
  if wentBack or taken == 0 then openedAt = now end
  local granted, left = grant(limit - taken), openedAt + period - now
  taken = taken + granted * cost
  if granted > 0 or wentBack then redis.call('SET', key, struct.pack('<dd', openedAt, taken), 'PX', px(left)) end
  return { granted, limit - taken, left * 1000 }`);

const slidingCounter = meter(`
  local saved, openedAt, current, previous = redis.call('GET', key), now, 0, 0
  if saved then openedAt, current, previous = struct.unpack('<ddd', saved) end
  local windows = math.floor((now - openedAt) / period)
  if windows >= 1 then openedAt, current, previous = openedAt + period, 0, windows == 1 and current or 0 end
  if windows < 0 or current + previous == 0 then openedAt = now end
  local fading = previous * (1 - (now - openedAt) / period)
  local granted = grant(limit - current - fading)
  current = current + granted * cost
  if granted > 0 or windows < 0 then
    redis.call('SET', key, struct.pack('<ddd', openedAt, current, previous), 'PX', px(openedAt + 2 * period - now))
  end
  -- The share of a window after which the one before it has faded enough.
  local room = limit - current - cost
  local due = room >= 0 and 1 - room / math.max(previous, room, 1) or 2 - (limit - cost) / current
  return { granted, limit - current - fading + 1e-7, (openedAt + due * period - now) * 1000 }`);

// A list of (time, permits taken before, permits taken after): the running total lets it be searched by halves.
const slidingLog = meter(`
  local length = redis.call('LLEN', key)
  local function entry(index) return struct.unpack('<ddd', redis.call('LINDEX', key, index)) end
  local function push(before, after)
    length = redis.call('RPUSH', key, struct.pack('<ddd', now, before, after))
    redis.call('PEXPIRE', key, px(period))
  end
  local function firstWhere(test)
    local low, high, step = 0, length, 1
    while low < high do
      local middle = math.min(low + step - 1, math.floor((low + high) / 2))
      if test(entry(middle)) then high = middle else low, step = middle + 1, step * 2 end
    end
    return low
  end

  local expired = firstWhere(function(at) return at + period > now end)
  if expired > 0 then redis.call('LTRIM', key, expired, -1) end
  length = length - expired
  local start, total = 0, 0
  if length > 0 then
    local lastAt, _, after = entry(-1)
    start, total = select(2, entry(0)), after
    if lastAt > now then
      redis.call('DEL', key)
      push(start, total)
    end
  end

  local granted, wait = grant(limit - total + start), 0
  if granted > 0 then push(total, total + granted * cost) end
  total = total + granted * cost
  if granted < count then
    wait = entry(firstWhere(function(_, _, after) return after >= total + cost - limit end)) + period - now
  end
  return { granted, limit - total + start, wait * 1000 }`);

export const METER_SCRIPTS: Readonly<Record<RateLimitAlgorithm, Script>> = {
  tokenBucket,
  fixedWindow,
  slidingLog,
  slidingCounter,
};
