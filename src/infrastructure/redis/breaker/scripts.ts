import { FORGOTTEN_AFTER_MS } from '../../../application/ports/store';
import { KEEP_AT_LEAST, Script } from '../link/script';
import { MAX_QUORUM } from '../options';

/** Long enough for a replica that was cut off to hear of a reset. */
const RESET_KEPT_MS = 7 * 86_400_000;
/** How many replicas' turns at probing are remembered. */
const MAX_TURNS = 100;
/** How long a replica that has been refused keeps its claim to the next probe. */
const CLAIM_KEPT_MS = 60_000;

/** Isolates or resets a name: its hash has `isolated` and `resetAt`. It answers with a `NameView`. */
export const NAME_SCRIPT = new Script({
  keys: 1,
  args: 3,
  lua: `${KEEP_AT_LEAST}
local function handle(key, op, channel, notice)
  local resetAt = tonumber(redis.call('HGET', key, 'resetAt')) or 0
  if op == 'isolate' then
    redis.call('HSET', key, 'isolated', 1)
    redis.call('PERSIST', key)
  elseif op == 'reset' then
    resetAt = math.max(math.floor(now), resetAt + 1)
    redis.call('HSET', key, 'isolated', 0, 'resetAt', px(resetAt))
    keepAtLeast(key, ${RESET_KEPT_MS})
  end
  if op ~= 'read' then redis.pcall('PUBLISH', channel, notice) end
  return cjson.encode({ isolated = redis.call('HGET', key, 'isolated') == '1', resetAt = resetAt })
end`,
});

/** Whether the failures that replicas have reported are enough, and from enough of them, to open the fleet. */
const TRIPPING = `
local function reachesRate(rules, calls, failures, slowCalls)
  return calls > 0 and (failures / calls >= (rules.failureRate or 2) or slowCalls / calls >= (rules.slowRate or 2))
end

-- Tenths of the window, oldest first, each [opened at, calls, failures, slow calls]. Returns their sums.
local function pool(buckets, window, seen)
  local last = buckets[#buckets]
  if not last or (window.calls and last[2] >= window.calls / 10) or (window.duration and ms - last[1] >= window.duration / 10) then
    last = { ms, 0, 0, 0 }
    buckets[#buckets + 1] = last
  end
  last[2], last[3], last[4] = last[2] + seen.calls, last[3] + seen.failures, last[4] + seen.slowCalls
  local calls, failures, slowCalls = 0, 0, 0
  for i = #buckets, 1, -1 do
    local bucket = buckets[i]
    if (window.calls and calls >= window.calls) or (window.duration and ms - bucket[1] >= window.duration) then
      table.remove(buckets, i)
    else
      calls, failures, slowCalls = calls + bucket[2], failures + bucket[3], slowCalls + bucket[4]
    end
  end
  return calls, failures, slowCalls
end

local function hasHadEnough(state, request)
  local rules, seen, suspects = request.rules, request.outcomes, state.suspects
  local own = suspects[request.replica] or { run = 0, failedAt = 0, overRateUntil = 0 }
  own.trippedUntil = request.trippedMs > 0 and ms + request.trippedMs or 0
  suspects[request.replica] = own
  local isOverRate = false
  if seen then
    if seen.successAge then
      own.run = 0
      state.succeededAt = math.max(state.succeededAt, ms - math.floor(seen.successAge))
    end
    if seen.run > 0 and rules.failureThreshold then
      if own.failedAt < state.succeededAt then own.run = 0 end
      own.run, own.failedAt = own.run + seen.run, ms - math.floor(seen.failureAge)
    end
    if rules.window then
      local isBad = reachesRate(rules, seen.calls, seen.failures, seen.slowCalls)
      own.overRateUntil = isBad and ms + (rules.window.duration or ${FORGOTTEN_AFTER_MS}) or 0
      local calls, failures, slowCalls = pool(state.buckets, rules.window, seen)
      isOverRate = calls >= rules.minimumCalls and reachesRate(rules, calls, failures, slowCalls)
    end
  end

  local count, tripped, failing, run, overRate = 0, 0, 0, 0, 0
  for replica, each in pairs(suspects) do
    if each.failedAt < state.succeededAt then each.run = 0 end
    if each.trippedUntil > ms then tripped = tripped + 1 end
    if each.run > 0 then failing, run = failing + 1, run + each.run end
    if each.overRateUntil > ms then overRate = overRate + 1 end
    if each.run > 0 or math.max(each.trippedUntil, each.overRateUntil) > ms then count = count + 1 else suspects[replica] = nil end
  end
  if count > ${MAX_QUORUM} then
    for replica in pairs(suspects) do
      if replica ~= request.replica then suspects[replica] = nil break end
    end
  end
  local quorum = request.quorum
  return tripped >= quorum
    or (failing >= quorum and run >= (rules.failureThreshold or math.huge))
    or (overRate >= quorum and isOverRate)
end`;

/** Whose turn it is to probe. `turns` lists the replicas whose probes did not succeed, the latest last. */
const PROBING = `
local function rankOf(state, replica)
  for rank, each in ipairs(state.turns) do
    if each == replica then return rank end
  end
  return 0
end

local function endTurn(state, replica, succeeded)
  local rank = rankOf(state, replica)
  if rank > 0 then table.remove(state.turns, rank) end
  if succeeded then
    state.claim = { by = replica, at = ms }
    return
  end
  table.insert(state.turns, replica)
  if #state.turns > ${MAX_TURNS} then table.remove(state.turns, 1) end
  if state.claim and state.claim.by == replica then state.claim = nil end
end

-- Of the replicas that have calls, the one that has waited longest for a turn holds the claim.
local function claim(state, replica)
  local held = state.claim
  local hasLapsed = held and ms - held.at > ${CLAIM_KEPT_MS} + 2 * state.recoveryMs
  if not held or hasLapsed or held.by == replica or rankOf(state, replica) < rankOf(state, held.by) then
    state.claim = { by = replica, at = ms }
  end
end

-- Returns 0, or how long to wait before asking again.
local function lease(state, request)
  local replica, running, firstEnd = request.replica, 0, math.huge
  for name, probe in pairs(state.probes) do
    if name == request.lease then return 0 end
    if probe.ends <= ms then
      state.probes[name], state.freeAt = nil, probe.ends
      endTurn(state, probe.by, false)
    else
      running, firstEnd = running + 1, math.min(firstEnd, probe.ends)
    end
  end
  local hadClaim = state.claim and state.claim.by == replica
  claim(state, replica)
  local from = state.ends
  if rankOf(state, replica) > 0 and state.claim.by ~= replica then
    from = math.max(state.ends, state.freeAt) + state.recoveryMs
  elseif rankOf(state, replica) > 0 and not hadClaim then
    -- A head start for any replica that has not been heard from.
    from = state.ends + math.min(state.recoveryMs / 2, 500)
  end
  if running >= request.rules.halfOpenCalls then from = math.max(from, firstEnd) end
  if from > ms then return from - ms end
  state.probes[request.lease] = { by = replica, ends = ms + request.probeTimeoutMs }
  return 0
end`;

/** Takes a `BreakerRequest` and answers with a `FleetView`. The state is JSON, with times in whole milliseconds. */
export const BREAKER_SCRIPT = new Script({
  keys: 3,
  args: 1,
  lua: `${KEEP_AT_LEAST}
local ms = math.floor(now)
${TRIPPING}
${PROBING}

local function closed(spell, resetAt)
  return { spell = spell, resetAt = resetAt, openings = 0, recoveryMs = 0, succeededAt = 0, suspects = {}, buckets = {} }
end

local function opened(state, request)
  return {
    spell = math.max(ms, state.spell + 1), resetAt = state.resetAt, openings = state.openings + 1,
    recoveryMs = request.recoveryMs, ends = ms + request.recoveryMs, freeAt = 0, successes = 0,
    probes = {}, turns = state.turns or {}, claim = state.claim,
  }
end

local function afterProbe(state, request)
  local probe = request.probe
  state.probes[probe.lease], state.freeAt = nil, ms
  endTurn(state, request.replica, probe.verdict == 'success')
  if probe.verdict == 'failure' then return opened(state, request) end
  if probe.verdict == 'success' then state.successes = state.successes + 1 end
  if state.successes < request.rules.successThreshold then return state end
  return closed(math.max(ms, state.spell + 1), state.resetAt)
end

local function handle(key, former, nameKey, text)
  local isHeir = key ~= former and redis.call('COPY', former, key) == 1
  local request = cjson.decode(text)
  local name = redis.call('HMGET', nameKey, 'isolated', 'resetAt')
  local isolated, resetAt = name[1] == '1', tonumber(name[2]) or 0
  local saved = redis.call('GET', key)
  local state = saved and cjson.decode(saved)
  if not state or (resetAt > 0 and state.resetAt ~= resetAt) then state = closed(0, resetAt) end
  local spell, retryMs, writes = state.spell, -1, false

  if isolated then
    -- Nothing counts until the reset, which ends every spell.
  elseif state.openings == 0 then
    local isCurrent = (request.spell == spell or spell == 0) and (request.resetAt == resetAt or resetAt == 0)
    writes = isCurrent and (request.outcomes or request.trippedMs > 0 or state.suspects[request.replica])
    if writes and hasHadEnough(state, request) then state = opened(state, request) end
  else
    if isHeir then
      state.ends, state.recoveryMs = state.spell + request.plainRecoveryMs, request.plainRecoveryMs
    end
    -- After a failover to a server whose clock is behind.
    local wentBack = state.ends > ms + state.recoveryMs + 1
    if wentBack then state.ends, state.freeAt, state.probes = ms + state.recoveryMs, 0, {} end
    writes = isHeir or wentBack or request.isWaiting or request.lease or request.probe
    if request.isWaiting then claim(state, request.replica) end
    if request.lease then retryMs = lease(state, request) end
    if request.probe and request.probe.spell == spell then state = afterProbe(state, request) end
  end

  local leftMs = math.max(0, (state.ends or 0) - ms)
  if writes then
    local lifeMs = leftMs + ${FORGOTTEN_AFTER_MS}
    redis.call('SET', key, cjson.encode(state), 'PX', px(lifeMs))
    if resetAt > 0 then keepAtLeast(nameKey, lifeMs) end
  end
  if state.spell ~= spell then redis.pcall('PUBLISH', request.channel, request.notice) end
  return cjson.encode({
    isolated = isolated, resetAt = resetAt, spell = state.spell, openings = state.openings,
    recoveryMs = state.recoveryMs, leftMs = leftMs, granted = retryMs == 0, retryMs = math.max(0, retryMs),
  })
end`,
});
