// holdfast: the ways to make a call, and each policy.
import assert from 'node:assert/strict';
import {
  backoff,
  BulkheadFullError,
  CircuitOpenError,
  ConfigurationError,
  createOrchestrator,
  DeadlineExceededError,
  isConnectionError,
  OverloadedError,
  PermanentError,
  policies,
  presets,
  RateLimitedError,
  RetryExhaustedError,
  ShuttingDownError,
  TimeoutError,
  type CallOptions,
  type ExecutionContext,
  type OrchestratorOptions,
  type ResilienceEvent,
  type ResiliencePolicy,
  type ResilientOperation,
  type StackOptions,
  type Work,
} from 'holdfast';
import { ManualClock, seededRandom } from 'holdfast/testing';
import { check, deferred, down, fail, has, isDown, never } from '../support/check';

function setUp(options: OrchestratorOptions = {}) {
  const clock = new ManualClock();
  const orchestrator = createOrchestrator({
    clock,
    random: seededRandom(1),
    logger: { debug() {}, warn() {} },
    ...options,
  });
  const run = <T, F = never>(policy: ResiliencePolicy<F>, work: Work<T>, more: CallOptions = {}) =>
    orchestrator.executeWithPolicy(policy, work, { name: 'it', ...more });
  /** Lets a minute pass for a call. */
  const timed = async <T>(call: Promise<T>): Promise<T> => {
    await Promise.allSettled([call, clock.advance('1m')]);
    return call;
  };
  return { clock, orchestrator, run, timed };
}
const ok = () => 'ok';
const thirdTime = ({ attempt }: ExecutionContext) => (attempt < 3 ? fail() : attempt);

check('an operation runs on the default ports', async () => {
  class Charge implements ResilientOperation<string> {
    readonly operationId = 'payments';
    resiliencePolicy() {
      return policies.combine(
        policies.retry({ maxAttempts: 3, backoff: backoff.fixed(1) }),
        policies.circuitBreaker(5, '30s'),
        policies.timeout('1m'),
      );
    }
    isCritical() {
      return true;
    }
    executionOptions(): CallOptions {
      return { idempotent: true, partition: 'tenant', cost: 1 };
    }
    async execute(context: ExecutionContext) {
      return `${context.name} at attempt ${await thirdTime(context)}`;
    }
  }
  const orchestrator = createOrchestrator();
  const result: string = await orchestrator.executeOperation(new Charge());
  assert.equal(result, 'payments at attempt 3');
  const counts = { totalOperations: 1, successfulOperations: 1, failedOperations: 0, retryAttempts: 2 };
  has(orchestrator.metrics(), { ...counts, byName: { payments: counts } });
  await orchestrator.close();
  await assert.rejects(orchestrator.executeOperation(new Charge()), ShuttingDownError);
});

check('policies are registered, named and changed for one call', async () => {
  const { orchestrator, run, timed } = setUp({
    policies: { 'user-service': policies.retry(3) },
    maxTimeout: '5s',
  });
  assert.equal(await timed(orchestrator.call('user-service', thirdTime)), 3);
  assert.equal(await timed(run(policies.named('userService', policies.none()), thirdTime)), 3);
  assert.equal(await timed(run(policies.named('absent', policies.retry(3)), thirdTime)), 3);
  await assert.rejects(orchestrator.call('user-service', thirdTime, { retry: false }), isDown);
  orchestrator.register('a', policies.none());
  orchestrator.register({ b: policies.combine([policies.timeout('1s')]) });
  assert.equal(await timed(orchestrator.call('a', thirdTime, { retry: { maxAttempts: 3 } })), 3);
  await assert.rejects(timed(orchestrator.call('b', never, { timeout: '1h' })), { timeoutMs: 5000 });
  assert.deepEqual([orchestrator.unregister('a'), orchestrator.unregister('a')], [true, false]);
  await assert.rejects(orchestrator.call('a', ok), ConfigurationError);
  assert.throws(() => policies.retry(0), ConfigurationError);
});

check('a bare retry polls through errors with the status 404', async () => {
  const shapes = [{ status: 404 }, { statusCode: 404 }, { response: { status: 404, headers: {} } }];
  for (const shape of shapes) {
    const { run, timed } = setUp();
    const poll = ({ attempt }: ExecutionContext) => {
      if (attempt < 4) throw Object.assign(new Error('Not there yet'), shape);
      return attempt;
    };
    assert.equal(await timed(run(policies.retry(5), poll)), 4);
  }
});

check('retry waits as its backoff says', async () => {
  for (const [waits, expected] of [
    [backoff.fixed('1s', { jitter: 'none' }), [1000, 1000]],
    [backoff.linear({ initialDelay: 100, increment: 50, maxDelay: '1s' }), [100, 150]],
    [backoff.sequence(['1s', '5s']), [1000, 5000]],
    [
      backoff.exponential({ initialDelay: '100ms', multiplier: 3, maxDelay: 250, jitter: 'none' }),
      [100, 250],
    ],
  ] as const) {
    const { orchestrator, run, timed } = setUp();
    const delays: number[] = [];
    const stop = orchestrator.on('retry', (event: ResilienceEvent<'retry'>) => delays.push(event.delayMs));
    await timed(
      run(
        policies.retry({ backoff: waits, budget: { ratio: 0.5, minPerSecond: 10, window: '10s' } }),
        thirdTime,
      ),
    );
    stop();
    await timed(run(policies.retry(), thirdTime));
    assert.deepEqual(delays, expected);
  }
});

check('retry knows what not to repeat', async () => {
  const { run, timed } = setUp();
  let calls = 0;
  const declined = () => (calls++, Promise.reject(new PermanentError('declined', { cause: down })));
  await assert.rejects(timed(run(policies.retry(3), declined)), PermanentError);
  assert.equal(calls, 1);
  await assert.rejects(timed(run(policies.retry(3), thirdTime, { idempotent: false })), isDown);
  await assert.rejects(timed(run(policies.retry({ handleError: () => false }), thirdTime)), isDown);
  assert.equal(
    await timed(run(policies.retry({ handleResult: (value) => value === 1 }), ({ attempt }) => attempt)),
    2,
  );
  await assert.rejects(
    timed(run(policies.retry({ maxAttempts: 2, wrapExhausted: true, maxRetryAfter: '5s' }), fail)),
    (error) => error instanceof RetryExhaustedError && error.attempts === 2 && error.cause === down,
  );
});

check('a breaker opens, probes, closes and is isolated', async () => {
  const { clock, orchestrator, run } = setUp();
  const [policy, breaker] = [policies.circuitBreaker(2, '30s'), orchestrator.circuitBreaker('it')];
  const changes: string[] = [];
  orchestrator.on('circuitChange', ({ name, from, to }) => changes.push(`${name} ${from} ${to}`));
  for (let i = 0; i < 2; i++) await assert.rejects(run(policy, fail), isDown);
  await assert.rejects(run(policy, ok), { code: 'circuit_open', policyName: 'it', retryAfterMs: 30_000 });
  await clock.advance('30s');
  await run(policy, ok);
  assert.deepEqual(changes, ['it closed open', 'it open halfOpen', 'it halfOpen closed']);
  await breaker.isolate();
  has(breaker, { state: 'open', stats: { isolated: true } });
  await assert.rejects(run(policy, ok), CircuitOpenError);
  await breaker.reset();
  await run(policy, ok);

  const byRate = policies.circuitBreaker({
    name: 'rate',
    failureRate: 0.5,
    window: { calls: 4 },
    minimumCalls: 2,
    slowCall: { duration: '2s', rate: 0.8 },
    recoveryTimeout: backoff.fixed('5s'),
    halfOpenCalls: 2,
    successThreshold: 2,
    probeTimeout: '1s',
    scope: 'process',
  });
  await run(byRate, ok);
  await assert.rejects(run(byRate, fail), isDown);
  assert.equal(orchestrator.circuitBreaker('rate').state, 'open');
});

check('rate limits count cost and partitions, wait, and observe', async () => {
  for (const algorithm of ['tokenBucket', 'fixedWindow', 'slidingLog', 'slidingCounter'] as const) {
    const { clock, orchestrator, run } = setUp();
    const policy = policies.rateLimit({
      limit: 3,
      period: '1m',
      algorithm,
      partitioned: true,
      maxPartitions: 10,
    });
    await run(policy, ok, { partition: 'a', cost: 3 });
    has(orchestrator.rateLimiter('it').stats, { available: 0, queued: 0 });
    await assert.rejects(run(policy, ok, { partition: 'a' }), RateLimitedError);
    await run(policy, ok, { partition: 'b' });
    await clock.advance('2m');
    await run(policy, ok, { partition: 'a', cost: 3 });
  }
  const { orchestrator, run, timed } = setUp();
  for (const policy of [
    policies.rateLimit({ limit: 1, burst: 1, maxWait: '5s' }),
    policies.rateLimit({ name: 'seen', limit: 1, mode: 'observe' }),
  ]) {
    assert.deepEqual(await timed(Promise.all([run(policy, ok), run(policy, ok)])), ['ok', 'ok']);
  }
  assert.equal(orchestrator.metrics().observedRejections, 1);
});

check('a bulkhead queues by priority, and refuses the rest', async () => {
  const { clock, orchestrator, run } = setUp();
  const [policy, gate] = [policies.bulkhead({ maxConcurrent: 1, maxQueue: 2, maxWait: '1m' }), deferred()];
  const order: number[] = [];
  const calls = [
    run(policy, () => gate.promise),
    ...[100, 200].map((priority) => run(policy, () => order.push(priority), { priority })),
  ];
  await clock.advance(1);
  has(orchestrator.bulkhead('it').stats, { limit: 1, running: 1, queued: 2, available: 0 });
  await assert.rejects(run(policy, ok, { priority: 0 }), BulkheadFullError);
  gate.resolve();
  await Promise.all(calls);
  assert.deepEqual(order, [200, 100]);
});

check('timeouts, deadlines and signals end a call', async () => {
  const { orchestrator, run, timed } = setUp();
  const signals: AbortSignal[] = [];
  await assert.rejects(
    timed(run(policies.timeout('2s'), ({ signal }) => (signals.push(signal), never()))),
    TimeoutError,
  );
  has(signals, [{ aborted: true }]);
  await assert.rejects(
    timed(run(policies.timeout({ duration: ({ attempt }) => attempt * 500, cancel: true }), never)),
    { timeoutMs: 500 },
  );

  const deadline = orchestrator.deadline('2s');
  assert.deepEqual(
    [deadline.remaining(), deadline.child('1h').remaining(), deadline.expired],
    [2000, 2000, false],
  );
  await assert.rejects(timed(run(policies.none(), never, { deadline })), DeadlineExceededError);
  assert.equal(
    await orchestrator.withDeadline('3s', () =>
      run(policies.none(), (context) => context.deadline?.remaining()),
    ),
    3000,
  );

  const controller = new AbortController();
  const call = run(policies.retry(3), never, { signal: controller.signal });
  controller.abort(down);
  await assert.rejects(call, isDown);
});

check("a fallback's value is in the call's type", async () => {
  const { orchestrator, run } = setUp();
  const policy = policies.combine(policies.fallback({ value: null }), policies.timeout('1s'));
  const call = orchestrator.executeWithPolicy(policy, (): Promise<string> => fail());
  const value: string | null = await call;
  // @ts-expect-error It may be null.
  const narrow: string = await call;
  assert.deepEqual([value, narrow], [null, null]);
  assert.equal(
    await run(policies.fallback({ handler: async (error, { name }) => `${name} ${isDown(error)}` }), fail),
    'it true',
  );
});

check('hedge, cache and coalesce', async () => {
  const { clock, orchestrator, run, timed } = setUp();
  assert.equal(
    await timed(
      run(policies.hedge({ delay: '1s', maxAttempts: 2 }), ({ attempt }) =>
        attempt === 1 ? never() : attempt,
      ),
    ),
    2,
  );
  assert.equal(await run(policies.hedge({ delay: { percentile: 0.95 }, budget: { ratio: 0.1 } }), ok), 'ok');

  let loads = 0;
  const policy = policies.combine(
    policies.cache({ ttl: '5m', staleIfError: '1h', maxSize: 10, eviction: 'lfu' }),
    policies.coalesce(),
  );
  const get = (work: Work<number> = () => clock.sleep('1s').then(() => ++loads)) =>
    run(policy, work, { key: 'k', partition: 'p' });
  assert.deepEqual(await timed(Promise.all([get(), get()])), [1, 1]);
  assert.equal(await get(), 1);
  await clock.advance('10m');
  assert.equal(await get(fail), 1);
  await orchestrator.cache('it').invalidate('k', 'p');
  assert.equal(await timed(get()), 2);
  await orchestrator.cache('it').clear();
  assert.equal(orchestrator.cache('it').stats.size, 0);
  has(orchestrator.metrics(), { hedgedAttempts: 1, coalescedCalls: 1, cacheHits: 1, staleHits: 1 });
});

check('the adaptive policies, reconnect and chaos', async () => {
  for (const algorithm of ['aimd', 'vegas', 'gradient'] as const) {
    const { orchestrator, run } = setUp();
    const [policy, gate] = [
      policies.adaptiveConcurrency({ algorithm, initialLimit: 1, minLimit: 1, maxLimit: 5, maxQueue: 0 }),
      deferred(),
    ];
    const first = run(policy, () => gate.promise);
    await assert.rejects(run(policy, ok), OverloadedError);
    has(orchestrator.adaptiveConcurrency('it').stats, { limit: 1, running: 1 });
    gate.resolve();
    await first;
  }
  const { orchestrator, run, timed } = setUp();
  assert.equal(
    await run(policies.adaptiveConcurrency({ algorithm: 'headroom', maxLatency: '1s' }), ok),
    'ok',
  );
  assert.equal(await run(policies.adaptiveThrottle({ ratio: 2, window: '1m' }), ok), 'ok');

  let isConnected = false;
  const reset = Object.assign(new Error('reset'), { code: 'ECONNRESET' });
  const reconnect = policies.reconnect({
    connect: ({ signal }) => (isConnected = !signal.aborted),
    maxAttempts: 2,
    connectTimeout: '1s',
    retryCall: true,
    backoff: backoff.fixed(10),
  });
  assert.deepEqual([isConnectionError(reset), isConnectionError(down)], [true, false]);
  assert.equal(await timed(run(reconnect, () => (isConnected ? 'ok' : Promise.reject(reset)))), 'ok');
  assert.equal(orchestrator.connection('it').state, 'connected');

  await assert.rejects(
    timed(
      run(
        policies.chaos({
          errorRate: 1,
          error: () => down,
          latencyRate: 1,
          minLatency: 1,
          maxLatency: '1s',
          seed: 7,
          allowInProduction: true,
        }),
        ok,
      ),
    ),
    isDown,
  );
});

check('presets take their overrides', async () => {
  const overrides: StackOptions = {
    name: 'stack',
    timeout: '2s',
    retry: false,
    circuitBreaker: { recoveryTimeout: '5s' },
    rateLimit: { limit: 50 },
    adaptiveConcurrency: false,
  };
  for (const stack of [presets.standard, presets.externalApi, presets.database]) {
    const { orchestrator, run, timed } = setUp();
    assert.equal(await run(stack(), ok), 'ok');
    await assert.rejects(timed(run(stack(overrides), never)), { code: 'timeout', timeoutMs: 2000 });
    await orchestrator.circuitBreaker('stack').isolate();
    await assert.rejects(run(stack(overrides), ok), CircuitOpenError);
  }
  const { retry, circuitBreaker, rateLimit, bulkhead } = presets;
  for (const make of [retry.exponential, retry.aggressive, retry.conservative])
    has(make({ maxAttempts: 4 }), { kind: 'retry', maxAttempts: 4 });
  for (const make of [circuitBreaker.standard, circuitBreaker.fastFail, circuitBreaker.tolerant])
    has(make({ recoveryTimeout: '7s' }), { kind: 'circuitBreaker', recoveryTimeout: 7000 });
  for (const make of [bulkhead.small, bulkhead.medium, bulkhead.large])
    has(make({ maxQueue: 3 }), { kind: 'bulkhead', maxQueue: 3 });
  has(
    [rateLimit.perSecond(5), rateLimit.perMinute(6), rateLimit.burst(7, 8)],
    [
      { limit: 5, period: 1000 },
      { limit: 6, period: 60_000 },
      { limit: 7, burst: 8 },
    ],
  );
  for (const set of [
    presets.production({ search: policies.none() }),
    presets.development({ search: policies.none() }),
  ]) {
    const { orchestrator } = setUp({ policies: set });
    for (const name of ['database', 'externalApi', 'cache', 'search'])
      assert.equal(await orchestrator.call(name, ok, { key: 'k' }), 'ok');
  }
});
