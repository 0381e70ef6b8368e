import { getEventListeners } from 'node:events';
import fc from 'fast-check';
import { backoff, PermanentError, policies } from 'holdfast';
import { harness, track } from '../../support/harness';

const between = (min, max) => fc.integer({ min, max });
const maybe = (arbitrary) => fc.option(arbitrary, { nil: undefined, freq: 2 });
const mode = fc.constantFrom('enforce', 'enforce', 'observe');
const budget = maybe(fc.constant({ ratio: 0.3, minPerSecond: 0.1 }));
const queue = fc.record({ maxQueue: maybe(between(1, 3)), maxWait: maybe(between(1, 60)) });
const delays = between(0, 20).map((delay) => backoff.fixed(delay, { jitter: 'full' }));

const refusing = maybe(fc.constant((value) => value.isBad === true));

const OPTIONS = {
  retry: fc.record({
    maxAttempts: between(1, 3),
    backoff: delays,
    budget,
    wrapExhausted: fc.boolean(),
    handleResult: refusing,
  }),
  circuitBreaker: fc.record({ failureThreshold: between(1, 3), recoveryTimeout: between(1, 80), mode }),
  rateLimit: fc.record({
    limit: between(2, 6),
    period: between(10, 100),
    algorithm: fc.constantFrom('tokenBucket', 'fixedWindow', 'slidingLog', 'slidingCounter'),
    maxWait: between(0, 80),
    mode,
  }),
  timeout: fc.record({ duration: between(1, 90), cancel: fc.boolean() }),
  bulkhead: fc
    .tuple(between(1, 3), queue, mode)
    .map(([maxConcurrent, rest, mode]) => ({ maxConcurrent, mode, ...rest })),
  fallback: fc.constant({ value: 'spare' }),
  hedge: fc.record({
    delay: fc.oneof(between(0, 30), fc.constant({ percentile: 0.5 })),
    maxAttempts: between(1, 3),
    budget,
    handleResult: refusing,
  }),
  cache: fc.record({ ttl: between(1, 50), maxSize: between(1, 2), staleIfError: between(0, 50) }),
  coalesce: fc.constant({}),
  adaptiveConcurrency: fc
    .tuple(between(1, 4), queue)
    .map(([initialLimit, rest]) => ({ initialLimit, ...rest })),
  adaptiveThrottle: fc.record({ mode }),
  reconnect: fc.record({ backoff: delays, maxAttempts: between(1, 2), retryCall: fc.boolean() }),
  chaos: fc.constant({ errorRate: 0.2, latencyRate: 0.3, maxLatency: 30 }),
};

const layer = fc.oneof(
  ...Object.entries(OPTIONS).map(([kind, options]) => options.map((each) => [kind, each])),
);

const ENDINGS = {
  succeeds: (call) => ({ of: `${call.partition}/${call.key}` }),
  disappoints: (call) => ({ of: `${call.partition}/${call.key}`, isBad: true }),
  fails: () => Promise.reject(new Error('down')),
  declines: () => Promise.reject(new PermanentError('declined')),
  disconnects: () => Promise.reject({ code: 'ECONNRESET' }),
};

const attempt = fc.record({
  ending: fc.constantFrom('succeeds', ...Object.keys(ENDINGS)),
  takes: fc.option(between(0, 60), { nil: 'for ever', freq: 5 }),
  onAbort: fc.constantFrom('ignores', 'rejects', 'returns a part'),
});

const call = fc.record({
  pause: between(0, 25),
  attempts: fc.array(attempt, { minLength: 1, maxLength: 3 }),
  abortsAfter: fc.option(between(0, 80), { nil: undefined, freq: 2 }),
  options: fc.record({
    key: fc.constantFrom('a', 'b'),
    partition: fc.constantFrom('x', 'y'),
    priority: fc.constantFrom(0, 128, 255),
    cost: between(1, 2),
    idempotent: fc.constantFrom(true, true, false),
    deadline: fc.option(between(0, 150), { nil: undefined, freq: 2 }),
  }),
});

/** Counts what is inside it. One stands inside each policy, to see what that lets through. */
function gauge(clock) {
  const readings = { running: 0, peak: 0, admissions: [] };
  const execute = (next, context) => {
    readings.peak = Math.max(readings.peak, ++readings.running);
    readings.admissions.push({ at: clock.now(), cost: context.call.cost });
    return next(context).finally(() => readings.running--);
  };
  return Object.assign(readings, { kind: 'gauge', execute });
}

async function play(layers, calls) {
  const { clock, orchestrator, call, events, logger } = harness({
    strategies: { gauge: ({ readings }) => readings },
  });
  const [successes, failures, rejections, timeouts] = ['success', 'failure', 'rejection', 'timeout'].map(
    events,
  );
  const gauges = layers.map(() => gauge(clock));
  let connects = 0;
  const connect = () =>
    clock.sleep(5).then(() => (connects++ % 3 === 0 ? Promise.reject(new Error()) : undefined));
  const policy = policies.combine(
    layers.flatMap(([kind, options], index) => [
      policies[kind]({ ...options, name: `layer ${index}`, ...(kind === 'reconnect' && { connect }) }),
      { kind: 'gauge', readings: gauges[index] },
    ]),
  );

  const hanging = new Set();
  let released = false;
  const runs = [];
  for (const { pause, attempts, abortsAfter, options } of calls) {
    await clock.advance(pause);
    const run = {
      options,
      caller: new AbortController(),
      began: clock.now(),
      starts: [],
      attempts: [],
      abortsAfter,
    };
    const work = ({ signal }) => {
      const { ending, takes, onAbort } = attempts[run.starts.length % attempts.length];
      run.starts.push(clock.now());
      const attempt = { signal };
      run.attempts.push(attempt);
      const note = (outcome) => Object.assign(attempt, { outcome, wasAbandoned: signal.aborted });
      const promise = new Promise((resolve, reject) => {
        const end = () => (
          hanging.delete(end),
          Promise.resolve(ENDINGS[ending](options)).then(resolve, reject)
        );
        if (takes === 'for ever' && !released) hanging.add(end);
        else clock.setTimer(takes === 'for ever' ? 0 : takes, end);
        const stop = () => (onAbort === 'rejects' ? reject(signal.reason) : resolve({ of: 'a part' }));
        if (onAbort !== 'ignores') signal.addEventListener('abort', () => (hanging.delete(end), stop()));
      });
      promise.then(note, note);
      return promise;
    };
    const promise = call(policy, work, { ...options, signal: run.caller.signal });
    run.outcome = track(promise.finally(() => (run.ended = clock.now())));
    if (abortsAfter !== undefined) clock.setTimer(abortsAfter, () => run.caller.abort('left'));
    runs.push(run);
  }

  await clock.advance('1h');
  const pending = runs.filter(({ outcome }) => outcome.status === 'pending');
  if (hanging.size === 0) expect(pending).toEqual([]);
  released = true;
  for (const end of [...hanging]) end();
  await clock.advance('1h');

  return { runs, gauges, clock, orchestrator, logger, successes, failures, rejections, timeouts };
}

function checkCalls(layers, { runs }) {
  const [outermost, { duration }] = layers[0];
  const shares = layers.some(([kind]) => kind === 'coalesce');
  for (const { outcome, options, began, ended, abortsAfter, starts, caller } of runs) {
    const allowed = Math.min(
      options.deadline ?? Infinity,
      abortsAfter ?? Infinity,
      outermost === 'timeout' ? duration : Infinity,
    );
    expect(outcome.status).not.toBe('pending');
    expect(outcome.summary).not.toBe('configuration');
    expect(outcome.error).not.toBeInstanceOf(TypeError);
    expect(ended).toBeLessThanOrEqual(began + allowed);
    expect([undefined, 'spare', `${options.partition}/${options.key}`]).toContain(
      outcome.value?.of ?? outcome.value,
    );
    if (!shares) expect(starts.filter((at) => at > ended)).toEqual([]);
    if (!options.idempotent) expect(starts.length).toBeLessThanOrEqual(1);
    expect(getEventListeners(caller.signal, 'abort')).toEqual([]);
  }
}

/** What abandoned work returns reaches nobody, and a signal is aborted unless somebody gets its attempt's outcome. */
function checkOutcomes(layers, { runs }) {
  const delivered = new Set(
    runs.flatMap(({ outcome: { value, error } }) => [value, error, error?.cause, error?.cause?.cause]),
  );
  const mayBeSpared = layers.some(([kind, { cancel }]) => kind === 'cache' || cancel === false);
  for (const { signal, outcome, wasAbandoned } of runs.flatMap((run) => run.attempts)) {
    if (outcome === signal.reason) continue;
    if (wasAbandoned) expect(delivered.has(outcome)).toBe(false);
    if (delivered.has(outcome)) expect(signal.aborted).toBe(false);
    else if (!mayBeSpared) expect(signal.aborted).toBe(true);
  }
}

function checkLimits(layers, { gauges, orchestrator }) {
  layers.forEach(([kind, options], index) => {
    const { peak, running, admissions } = gauges[index];
    const name = `layer ${index}`;
    expect(running).toBe(0);
    for (const handle of ['bulkhead', 'adaptiveConcurrency']) {
      expect(orchestrator[handle](name).stats).toMatchObject({ running: 0, queued: 0 });
    }
    expect(orchestrator.rateLimiter(name).stats.queued).toBe(0);
    expect(orchestrator.connection(name).state).not.toBe('reconnecting');
    if (options.mode === 'observe') return;
    if (kind === 'bulkhead') expect(peak).toBeLessThanOrEqual(options.maxConcurrent);
    if (kind !== 'rateLimit') return;
    for (const { at: from } of admissions) {
      const within = admissions.filter(({ at }) => at >= from && at < from + options.period - 1e-6);
      const permits = within.reduce((sum, { cost }) => sum + cost, 0);
      expect(permits).toBeLessThanOrEqual(options.limit * (options.algorithm === 'slidingLog' ? 1 : 2));
    }
  });
}

function checkCounts({ runs, orchestrator, successes, failures, rejections, timeouts, clock, logger }) {
  const metrics = orchestrator.metrics();
  const fulfilled = runs.filter(({ outcome }) => outcome.status === 'fulfilled').length;
  expect(metrics).toMatchObject({
    totalOperations: runs.length,
    successfulOperations: fulfilled,
    failedOperations: runs.length - fulfilled,
    timeoutCount: timeouts.length,
  });
  expect([successes.length, failures.length]).toEqual([fulfilled, runs.length - fulfilled]);
  const refusals = [
    'circuitBreakerRejections',
    'rateLimitHits',
    'bulkheadRejections',
    'overloadRejections',
    'observedRejections',
  ];
  expect(refusals.reduce((sum, counter) => sum + metrics[counter], 0)).toBe(rejections.length);
  const starts = runs.reduce((sum, run) => sum + run.starts.length, 0);
  expect(starts).toBeLessThanOrEqual(runs.length + metrics.retryAttempts + metrics.hedgedAttempts);
  expect(logger.warn.mock.calls.filter(([message]) => message.endsWith('failed'))).toEqual([]);
  expect(clock.pendingTimers).toBe(0);
}

describe('random stacks under random traffic', () => {
  it('cover every kind of policy', () => {
    expect([...Object.keys(OPTIONS), 'none', 'combine', 'named', 'shared'].sort()).toEqual(
      Object.keys(policies).sort(),
    );
  });

  it('settle every call on time, keep their limits, count truly and leave nothing behind', async () => {
    const stacks = fc.array(layer, { minLength: 1, maxLength: 6 });
    const traffic = fc.array(call, { minLength: 1, maxLength: 25, size: 'max' });
    const property = fc.asyncProperty(stacks, traffic, async (layers, calls) => {
      const result = await play(layers, calls);
      checkCalls(layers, result);
      checkOutcomes(layers, result);
      checkLimits(layers, result);
      checkCounts(result);
    });
    await fc.assert(property, {
      seed: Number(process.env.SEED ?? 1),
      numRuns: Number(process.env.RUNS ?? 600),
    });
  }, 600_000);
});
