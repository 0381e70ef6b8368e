// npm run soak -- [--calls N] [--seed N]
// Sends calls through mixed stacks on the real clock, with faults, aborts, stalls and reloads, and checks that nothing is lost or kept.
const assert = require('node:assert/strict');
const { getEventListeners } = require('node:events');
const { setTimeout: sleep } = require('node:timers/promises');
const { parseArgs } = require('node:util');
const { bindResilience, createOrchestrator, PermanentError, policies, TOKENS } = require('../..');
const { Container } = require('inversify');
const { seededRandom } = require('../../dist/testing');
const stacksFrom = require('./stacks');

const [CALLERS, NAMES, STAGES, RELOAD_EVERY, OUTAGE_CALLS] = [2000, 40, 10, 2000, 10_000];
const MAX_GROWTH_MB = 2;
/** The process stands still now and then, for longer than any timeout. */
const STALL = { everyMs: 2000, lengthMs: 250 };
/** A stage in which nothing settles for this long has lost a call. */
const STUCK_MS = 10_000;
const EVENTS = {
  success: 'successfulOperations',
  failure: 'failedOperations',
  timeout: 'timeoutCount',
  fallback: 'fallbackCount',
  hedge: 'hedgedAttempts',
  coalesce: 'coalescedCalls',
  chaos: 'chaosInjections',
  budgetSpent: 'budgetRejections',
};
/** Likewise for the results of `cache` events, and for a breaker's opening. */
const DETAILS = { hit: 'cacheHits', miss: 'cacheMisses', stale: 'staleHits', open: 'circuitBreakerTrips' };
const REFUSALS = [
  'circuitBreakerRejections',
  'rateLimitHits',
  'bulkheadRejections',
  'overloadRejections',
  'observedRejections',
];
const EXPECTED_ENDS = new Set([
  'down',
  'declined',
  'left',
  'ECONNRESET',
  'timeout',
  'deadline_exceeded',
  'circuit_open',
  'rate_limited',
  'bulkhead_full',
  'overloaded',
  'infrastructure',
]);

const { values } = parseArgs({
  options: { calls: { type: 'string', default: '10000000' }, seed: { type: 'string', default: '1' } },
});
const calls = Number(values.calls);
assert(
  Number.isInteger(calls / STAGES) && calls > 0,
  `--calls takes a multiple of ${STAGES}, got ${values.calls}`,
);
const random = seededRandom(Number(values.seed));
const below = (count) => Math.floor(random() * count);
const nextStack = stacksFrom(random);

const faults = [];
const logger = { debug() {}, warn: (line) => line.endsWith(' failed') && faults.push(line) };
const names = Array.from({ length: NAMES }, (_, index) => `service ${index}`);
const stacks = Object.fromEntries(names.map((name) => [name, nextStack()]));

const defaults = new Container();
bindResilience(defaults);
const SystemClock = defaults.get(TOKENS.Clock).constructor;

/** Counts the timers that have neither fired nor been cancelled, also those that would not hold the process. */
class CountingClock extends SystemClock {
  pending = 0;

  setTimer(delayMs, callback, options) {
    let isOver = false;
    const end = () => isOver || ((isOver = true), this.pending--);
    const timer = super.setTimer(delayMs, () => (end(), callback()), options);
    this.pending++;
    return { dueAt: timer.dueAt, cancel: () => (end(), timer.cancel()) };
  }
}

const clock = new CountingClock();
const orchestrator = createOrchestrator({ clock, logger, random, policies: stacks });
const healthy = createOrchestrator({ clock, logger });
const spare = policies.fallback({ value: 'spare' });
const lasting = new AbortController();

const seen = { begun: 0, succeeded: 0, failed: 0, running: 0, reloads: 0, ends: {}, events: {} };
const count = (counts, key) => (counts[key] = (counts[key] ?? 0) + 1);
orchestrator.on('cache', ({ result }) => count(seen.events, result));
orchestrator.on('circuitChange', ({ to }) => count(seen.events, to));
for (const type of [...Object.keys(EVENTS), 'rejection'])
  orchestrator.on(type, () => count(seen.events, type));

const ERRORS = [new Error('down'), new Error('down'), new PermanentError('declined'), { code: 'ECONNRESET' }];

/** Most work is quick. Some takes a while, and some of that heeds its signal. */
function workFor(answer, errorRate) {
  return async (context) => {
    const signal = random() < 0.1 ? context.signal : undefined;
    seen.running++;
    try {
      if (random() < 0.3)
        await sleep(random() < 0.05 ? 150 : below(20), undefined, random() < 0.5 ? { signal } : {});
      if (random() < errorRate) throw ERRORS[below(ERRORS.length)];
      return signal?.aborted ? 'a part' : { answer, signal };
    } catch (error) {
      throw error.name === 'AbortError' ? error.cause : error;
    } finally {
      seen.running--;
    }
  };
}

function signalFor(draw) {
  if (draw > 0.03) return draw < 0.2 ? lasting.signal : undefined;
  const caller = new AbortController();
  setTimeout(() => caller.abort('left'), below(15));
  return caller.signal;
}

async function call() {
  const service = below(NAMES);
  const name = names[service];
  // A tenth of the services are down at any time, in turns.
  const errorRate = (service + Math.floor(seen.begun / OUTAGE_CALLS)) % 10 === 0 ? 1 : 0.1;
  if (++seen.begun % RELOAD_EVERY === 0) {
    orchestrator.register(name, (stacks[name] = nextStack(stacks[name])));
    seen.reloads++;
  }
  const [key, partition] = [`${below(20)}`, `${below(6)}`];
  const answer = `${name}/${partition}/${key}`;
  const hasSpare = random() < 0.1;
  const policy = hasSpare ? policies.combine(spare, policies.named(name)) : policies.named(name);
  const options = {
    name,
    key,
    partition,
    priority: 100 * below(3),
    signal: signalFor(random()),
    deadline: random() < 0.1 ? below(60) : undefined,
  };
  await orchestrator.executeWithPolicy(policy, workFor(answer, errorRate), options).then(
    (value) => {
      seen.succeeded++;
      assert(
        value.answer === answer || (hasSpare && value === 'spare'),
        `The call for ${answer} got ${value}`,
      );
      assert(!value.signal?.aborted, `The call for ${answer} got a value whose signal is aborted`);
    },
    (error) => {
      const end = error.code ?? error.message ?? error;
      seen.failed++;
      count(seen.ends, end);
      if (!EXPECTED_ENDS.has(end)) throw error;
    },
  );
}

/** A dependency that always answers at once, behind queues and timeouts. Nothing may be held against it. */
async function callHealthy() {
  const policy = policies.combine(
    policies.circuitBreaker({
      failureThreshold: 1,
      slowCall: { duration: '1s', rate: 0.01 },
      minimumCalls: 1,
    }),
    policies.timeout(200),
    policies.rateLimit({ limit: 1, period: 30, maxWait: '1m' }),
  );
  // Its nested call would join the work that waits for it.
  const nest = (work) =>
    healthy.executeWithPolicy(policies.coalesce(), work, { name: 'nested', key: `${seen.begun}` });
  const work = () => nest(async () => (await null, nest(() => 'ok')));
  await healthy
    .executeWithPolicy(policy, work, { name: 'healthy' })
    .catch(({ code }) => assert(['timeout', 'rate_limited'].includes(code), code));
}

async function runStage(until) {
  const stalls = setInterval(
    () => Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, STALL.lengthMs),
    STALL.everyMs,
  );
  const healthyCaller = async () => {
    while (seen.begun < until) await callHealthy().then(() => sleep(1));
  };
  let before = -1;
  const watchdog = setInterval(() => {
    const settled = seen.succeeded + seen.failed;
    assert(settled > before, `${seen.begun - settled} calls have not settled`);
    before = settled;
  }, STUCK_MS);
  const caller = async () => {
    while (seen.begun < until) {
      await call();
      // Refused calls alone would never let a timer fire.
      if (random() < 0.05) await sleep(1);
    }
  };
  await Promise.all([
    ...Array.from({ length: CALLERS }, caller),
    ...Array.from({ length: 4 }, healthyCaller),
  ]);
  clearInterval(stalls);
  // Work that was given up on, and whatever stands in a queue for it, ends by itself.
  do await sleep(200);
  while (seen.running > 0);
  clearInterval(watchdog);
}

function checkAtRest() {
  assert.equal(healthy.metrics().circuitBreakerTrips, 0, 'A healthy dependency was blamed');
  const metrics = orchestrator.metrics();
  const { begun, succeeded, failed, events } = seen;
  assert.deepEqual(
    [metrics.totalOperations, metrics.successfulOperations, metrics.failedOperations, succeeded + failed],
    [begun, succeeded, failed, begun],
  );
  for (const [type, counter] of Object.entries({ ...EVENTS, ...DETAILS }))
    assert.equal(events[type] ?? 0, metrics[counter], counter);
  assert.equal(
    events.rejection ?? 0,
    REFUSALS.reduce((sum, counter) => sum + metrics[counter], 0),
    'refusals',
  );
  for (const name of names) {
    for (const kind of ['bulkhead', 'adaptiveConcurrency', 'rateLimiter']) {
      const { running = 0, queued } = orchestrator[kind](name).stats;
      assert.deepEqual({ name, kind, running, queued }, { name, kind, running: 0, queued: 0 });
    }
  }
  assert.deepEqual([faults, getEventListeners(lasting.signal, 'abort'), clock.pending], [[], [], 0]);
}

/** Sums of nothing would add up too. */
function checkVariety() {
  const { byName, ...counters } = orchestrator.metrics();
  const unseen = [
    ...Object.keys(counters).filter((counter) => counters[counter] === 0),
    ...[...EXPECTED_ENDS].filter((end) => !(end in seen.ends)),
  ];
  assert.deepEqual([unseen, Object.keys(byName).length], [['storeOutages', 'workerRestarts'], NAMES]);
  assert(seen.succeeded > seen.begun / 2, `Only ${seen.succeeded} calls have succeeded`);
}

async function main() {
  const handlesBefore =
    (console.log(`${calls.toLocaleString('en')} calls, seed ${values.seed}`),
    await sleep(10),
    process.getActiveResourcesInfo());
  const heaps = [];
  for (let stage = 1; stage <= STAGES; stage++) {
    await runStage((stage * calls) / STAGES);
    checkAtRest();
    globalThis.gc();
    heaps.push(process.memoryUsage().heapUsed / 1e6);
    console.log(`${String(10 * stage).padStart(3)}%  heap after collection ${heaps.at(-1).toFixed(1)} MB`);
  }
  checkVariety();
  // The first stages fill what is bounded.
  const growth = heaps.at(-1) - heaps[2];
  assert(growth < MAX_GROWTH_MB, `The heap has grown by ${growth.toFixed(1)} MB`);
  await orchestrator.close();
  await sleep(10);
  assert.deepEqual(process.getActiveResourcesInfo(), handlesBefore, 'A handle is left');
  console.log({ succeeded: seen.succeeded, ...seen.ends, reloads: seen.reloads });
  console.log('Every call settled once, the counters add up, the heap is flat and no handle is left.');
}

void main();
