import { FORGOTTEN_AFTER_MS } from '../../../application/ports/store';
import type { Eviction } from '../../../domain/policies/cache';
import { KEEP_AT_LEAST, Script } from '../link/script';

/** Past this many, the oldest invalidation is taken for one of every key: safe, but it costs misses. */
const MAX_INVALIDATIONS = 10_000;

/** The member of the invalidations that stands for every key. No escaped key has a star. */
export const EVERY_KEY = '*';

export interface CacheRequest {
  readonly op: 'get' | 'set' | 'delete' | 'clear' | 'invalidate';
  /** The entry's field. */
  readonly field?: string;
  /** The call's partition and key, by which it is invalidated. */
  readonly subject?: string;
  readonly lifeMs?: number;
  readonly maxSize?: number;
  readonly eviction?: Eviction;
  /** When the value's loading began, by Redis's clock. */
  readonly loadedAt?: number;
}

/**
 * Entries are a hash of `storedAt loadedAt value`, beside one sorted set for eviction and one for expiry.
 * An entry counts only if its loading began after the last invalidation of its subject, by whichever process.
 * Redis may evict the invalidations and keep the entries. So none counts without them, and they begin anew with one of every key.
 * The answer is the cache's size, and after a hit also the entry's age and its value.
 */
export const CACHE_SCRIPT = new Script({
  keys: 4,
  args: 2,
  lua: `${KEEP_AT_LEAST}
local uses = 0

local function handle(entries, order, expiry, invalidations, text, value)
  local request = cjson.decode(text)
  local op, field = request.op, request.field
  local function remove(each)
    redis.call('HDEL', entries, each)
    redis.call('ZREM', order, each)
    redis.call('ZREM', expiry, each)
  end
  local function isCurrent(loadedAt)
    local times = redis.call('ZMSCORE', invalidations, '${EVERY_KEY}', request.subject)
    return times[1] and loadedAt > math.max(tonumber(times[1]), tonumber(times[2]) or 0)
  end
  local function keepInvalidations()
    -- A little before now, for the rounding in the time of a load that begins at once.
    redis.call('ZADD', invalidations, 'NX', string.format('%.3f', now - 0.01), '${EVERY_KEY}')
    keepAtLeast(invalidations, ${FORGOTTEN_AFTER_MS})
  end
  local function use(isNew)
    uses = uses + 1
    if request.eviction == 'lfu' then
      redis.call('ZINCRBY', order, 1, field)
    elseif isNew or request.eviction == 'lru' then
      redis.call('ZADD', order, string.format('%.0f', now * 1000 + uses), field)
    end
  end

  if op == 'get' then
    local entry = redis.call('HGET', entries, field)
    if entry then
      local _, head, storedAt, loadedAt = string.find(entry, '^(%S+) (%S+) ')
      local age = head and now - storedAt
      if age and age > -1000 and age < request.lifeMs and isCurrent(tonumber(loadedAt)) then
        use(false)
        return string.format('%d %.3f ', redis.call('HLEN', entries), age) .. string.sub(entry, head + 1)
      end
      if not age or age < request.lifeMs then remove(field) end
    end
    -- They must be older than the load that follows a miss.
    keepInvalidations()
  elseif op == 'set' and isCurrent(request.loadedAt) then
    -- One of the three was evicted, and what is left of the others would take up room for ever.
    local size = redis.call('HLEN', entries)
    if redis.call('ZCARD', order) ~= size or redis.call('ZCARD', expiry) ~= size then
      redis.call('UNLINK', entries, order, expiry)
    end
    for _, each in ipairs(redis.call('ZRANGEBYSCORE', expiry, '-inf', px(now - 1), 'LIMIT', 0, 20)) do remove(each) end
    local excess = redis.call('HLEN', entries) - redis.call('HEXISTS', entries, field) + 1 - request.maxSize
    if excess > 0 then
      for _, each in ipairs(redis.call('ZRANGE', order, 0, math.min(excess, 100) - 1)) do remove(each) end
    end
    redis.call('HSET', entries, field, string.format('%.3f %.3f ', now, request.loadedAt) .. value)
    redis.call('ZADD', expiry, px(now + request.lifeMs), field)
    use(true)
    for _, key in ipairs({ entries, order, expiry, invalidations }) do keepAtLeast(key, request.lifeMs) end
  elseif op == 'delete' then
    remove(field)
  elseif op == 'clear' then
    redis.call('UNLINK', entries, order, expiry)
  elseif op == 'invalidate' then
    keepInvalidations()
    redis.call('ZADD', invalidations, string.format('%.3f', now), request.subject)
    while redis.call('ZCARD', invalidations) > ${MAX_INVALIDATIONS + 1} do
      local oldest = redis.call('ZRANGE', invalidations, 0, 1, 'WITHSCORES')
      local at = oldest[1] == '${EVERY_KEY}' and 3 or 1
      redis.call('ZREM', invalidations, oldest[at])
      redis.call('ZADD', invalidations, 'GT', oldest[at + 1], '${EVERY_KEY}')
    end
    return '0'
  end
  return tostring(redis.call('HLEN', entries))
end`,
});
