import { FORGOTTEN_AFTER_MS } from '../../../application/ports/store';
import { KEEP_AT_LEAST, Script } from '../link/script';
import { MAX_QUORUM } from '../options';

/** How many replicas' turns at probing are remembered. */
const MAX_TURNS = 100;
/** How long a replica that has been refused keeps its claim to the next probe. */
const CLAIM_KEPT_MS = 60_000;

/** How long replicas get to answer a roll call, how soon another may follow, and when its answers are too old. */
const ROLL_CALL_MS = { shortest: 30, between: 250, validFor: 1000 };
/** A replica that has missed more roll calls than this in a row is taken to be gone. */
const MAX_MISSED = 4;

/** Whether the failures that replicas have reported are enough, and from enough of them, to open the fleet. */
const TRIPPING = `
local function reachesRate(rules, calls, failures, slowCalls)
  return calls > 0 and (failures / calls >= (rules.failureRate or 2) or slowCalls / calls >= (rules.slowRate or 2))
end

-- Tenths of the window, oldest first, each [opened at, calls, failures, slow calls]. Returns their sums.
local function pool(buckets, window, seen)
  if seen then
    local last = buckets[#buckets]
    local isFull = last and (window.calls and last[2] >= window.calls / 10 or window.duration and ms - last[1] >= window.duration / 10)
    if not last or isFull then
      last = { ms, 0, 0, 0 }
      buckets[#buckets + 1] = last
    end
    last[2], last[3], last[4] = last[2] + seen.calls, last[3] + seen.failures, last[4] + seen.slowCalls
  end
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

-- Notes a replica's report, forgets the replicas that are well again, and says whether the pooled rate is reached.
local function note(state, request)
  local rules, seen, suspects = request.rules, request.outcomes, state.suspects
  local own = suspects[request.replica] or { run = 0, failedAt = 0, overRateUntil = 0 }
  suspects[request.replica] = own
  own.missed, own.trippedUntil = 0, request.trippedMs > 0 and ms + request.trippedMs or 0
  if seen and seen.successAge then
    own.run, own.called = 0, nil
    state.succeededAt = math.max(state.succeededAt, ms - math.floor(seen.successAge))
  end
  if seen and seen.run > 0 and rules.failureThreshold then
    if own.failedAt < state.succeededAt then own.run = 0 end
    own.run, own.failedAt = own.run + seen.run, ms - math.floor(seen.failureAge)
  end
  if seen and rules.window then
    local isBad = reachesRate(rules, seen.calls, seen.failures, seen.slowCalls)
    own.overRateUntil = isBad and ms + (rules.window.duration or ${FORGOTTEN_AFTER_MS}) or 0
  end

  local count = 0
  for replica, each in pairs(suspects) do
    if each.failedAt < state.succeededAt then each.run = 0 end
    local isWell = each.run == 0 and math.max(each.trippedUntil, each.overRateUntil) <= ms
    if isWell or each.missed > ${MAX_MISSED} or count >= ${MAX_QUORUM} then suspects[replica] = nil else count = count + 1 end
  end
  if not rules.window then return false end
  local calls, failures, slowCalls = pool(state.buckets, rules.window, seen)
  return calls >= rules.minimumCalls and reachesRate(rules, calls, failures, slowCalls)
end

-- With isStrict, only replicas that have answered the roll call count, and only failures from before it.
local function isEnough(state, request, isOverRate, isStrict)
  local tripped, failing, run, overRate = 0, 0, 0, 0
  for _, each in pairs(state.suspects) do
    if not isStrict or each.missed == 0 then
      local counted = each
      if isStrict then counted = each.called end
      if counted and counted.run > 0 and counted.failedAt >= state.succeededAt then failing, run = failing + 1, run + counted.run end
      if each.trippedUntil > ms then tripped = tripped + 1 end
      if each.overRateUntil > ms then overRate = overRate + 1 end
    end
  end
  local quorum = request.quorum
  return tripped >= quorum
    or (failing >= quorum and run >= (request.rules.failureThreshold or math.huge))
    or (overRate >= quorum and isOverRate)
end

-- Bad news travels faster than good, and outlives its sender. So before the fleet opens, all are asked to report.
local function judge(state, request)
  local isOverRate = note(state, request)
  if not isEnough(state, request, isOverRate, false) then return 'closed' end
  local age = math.abs(ms - (state.rollCallAt or 0))
  if age >= ${ROLL_CALL_MS.shortest} and age < ${ROLL_CALL_MS.validFor} and isEnough(state, request, isOverRate, true) then return 'open' end
  if age >= ${ROLL_CALL_MS.between} then
    state.rollCallAt = ms
    for _, each in pairs(state.suspects) do
      each.missed, each.called = each.missed + 1, { run = each.run, failedAt = each.failedAt }
    end
    redis.pcall('PUBLISH', request.channel, request.notice)
  end
  return 'inDoubt'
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
  if probe.verdict == 'failure' then
    state.failures = (state.failures or 0) + 1
    return state.failures < (request.rules.probeFailureThreshold or 1) and state or opened(state, request)
  end
  if probe.verdict == 'success' then state.successes = state.successes + 1 end
  if state.successes < request.rules.successThreshold then return state end
  return closed(math.max(ms, state.spell + 1), state.resetAt)
end

local function handle(key, former, nameKey, text)
  local isHeir = key ~= former and redis.call('COPY', former, key) == 1
  local request = cjson.decode(text)
  local name = redis.call('HMGET', nameKey, 'isolated', 'resetAt', 'restored')
  local isolated, resetAt = name[1] == '1', tonumber(name[2]) or 0
  local saved = redis.call('GET', key)
  local state = saved and cjson.decode(saved)
  if not state or (resetAt > 0 and state.resetAt ~= resetAt) then state = closed(0, resetAt) end
  local spell, retryMs, writes, verdict = state.spell, -1, false, nil

  if isolated then
    -- Nothing counts until the reset, which ends every spell.
  elseif state.openings == 0 then
    local isCurrent = (request.spell == spell or spell == 0) and (request.resetAt == resetAt or resetAt == 0)
    writes = isCurrent and (request.outcomes or request.trippedMs > 0 or state.suspects[request.replica])
    verdict = writes and judge(state, request)
    if verdict == 'open' then state = opened(state, request) end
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
    isolated = isolated, resetAt = resetAt, restored = name[3] == '1', spell = state.spell, openings = state.openings,
    recoveryMs = state.recoveryMs, leftMs = leftMs, granted = retryMs == 0, retryMs = math.max(0, retryMs),
    isInDoubt = verdict == 'inDoubt' and state.suspects[request.replica] ~= nil,
  })
end`,
});
