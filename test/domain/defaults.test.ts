// The defaults and the refusals that the docs state, for whatever has options.
import { backoff, policies, presets } from 'holdfast';
import { definitionShape } from '../../src/domain/kernels/definition';
import { launchShape } from '../../src/domain/kernels/launch-options';
import { DEFAULT_RECOVERY, recoveryRule } from '../../src/domain/lifecycle/recovery';
import {
  configured,
  dependencySettings,
  gateTimeoutOf,
  lifecycleDefaults,
} from '../../src/domain/lifecycle/settings';
import { adaptiveSettings } from '../../src/domain/policies/adaptive-concurrency';
import { bulkheadSettings } from '../../src/domain/policies/bulkhead';
import { cacheSettings } from '../../src/domain/policies/cache';
import { breakerSettings } from '../../src/domain/policies/circuit-breaker';
import { rateLimitSettings } from '../../src/domain/policies/rate-limit';

const { adaptiveConcurrency, adaptiveThrottle, bulkhead, cache, chaos, circuitBreaker, coalesce, combine } =
  policies;
const { fallback, hedge, named, none, rateLimit, reconnect, retry, timeout } = policies;
const act = () => {};
const exponential = (more = {}) => ({
  kind: 'exponential',
  initialDelay: 100,
  multiplier: 2,
  maxDelay: 30_000,
  jitter: 'full',
  ...more,
});
const checks = {
  healthCheckInterval: 10_000,
  healthCheckTimeout: 5000,
  failureThreshold: 3,
  successThreshold: 1,
};

it.each([
  ['a fixed backoff', () => backoff.fixed(5), { kind: 'fixed', delay: 5, jitter: 'none' }],
  [
    'a linear backoff',
    () => backoff.linear(),
    { kind: 'linear', initialDelay: 100, maxDelay: 30_000, jitter: 'none' },
  ],
  ['a sequence', () => backoff.sequence([5]), { kind: 'sequence', delays: [5], jitter: 'none' }],
  ['a budget', () => retry({ budget: {} }).budget, { ratio: 0.1, minPerSecond: 1, window: 10_000 }],
  ['a hedge', () => hedge(5), { kind: 'hedge', delay: 5, maxAttempts: 2 }],
  ['a throttle', () => adaptiveThrottle(), { kind: 'adaptiveThrottle', ratio: 2, window: 120_000 }],
  ['chaos', () => chaos({}), { kind: 'chaos', errorRate: 0, latencyRate: 0, minLatency: 0 }],
  ['coalesce', () => coalesce(), { kind: 'coalesce' }],
  [
    'reconnect',
    () => reconnect({ connect: act }),
    {
      kind: 'reconnect',
      connect: act,
      backoff: exponential(),
      maxAttempts: 5,
      connectTimeout: 10_000,
      retryCall: true,
    },
  ],
  [
    'a cache',
    () => cacheSettings(cache(5)),
    { ttl: 5, maxSize: 1000, eviction: 'lru', staleIfError: 0, scope: 'process' },
  ],
  [
    'a bulkhead',
    () => bulkheadSettings(bulkhead(5)),
    { maxConcurrent: 5, maxQueue: 0, maxWait: Infinity, scope: 'process' },
  ],
  [
    'a bulkhead with a wait',
    () => bulkheadSettings(bulkhead({ maxConcurrent: 5, maxWait: 9, scope: 'cluster' })),
    { maxConcurrent: 5, maxQueue: 1000, maxWait: 9, scope: 'cluster' },
  ],
  [
    'a rate limit',
    () => rateLimitSettings(rateLimit(5)),
    { limit: 5, period: 1000, algorithm: 'tokenBucket', burst: 5, maxWait: 0, scope: 'cluster' },
  ],
  [
    'a breaker with a rate',
    () => breakerSettings(circuitBreaker({ failureRate: 1 })),
    {
      failureRate: 1,
      window: { calls: 100 },
      minimumCalls: 10,
      recoveryTimeout: 30_000,
      halfOpenCalls: 1,
      successThreshold: 1,
      scope: 'cluster',
    },
  ],
  [
    'an adaptive limit',
    () => adaptiveSettings(adaptiveConcurrency()),
    {
      algorithm: 'gradient',
      initialLimit: 20,
      minLimit: 1,
      maxLimit: 1000,
      increase: 1,
      decreaseFactor: 0.8,
      alpha: 3,
      beta: 6,
      tolerance: 1.5,
      maxLatency: Infinity,
      maxQueue: 0,
      maxWait: Infinity,
    },
  ],
  [
    'recovery',
    () => DEFAULT_RECOVERY,
    [
      {
        kind: 'restart',
        maxRestarts: 3,
        backoff: exponential({ initialDelay: 1000, jitter: 'equal' }),
        resetAfter: 60_000,
      },
    ],
  ],
  [
    'a lifecycle',
    () => lifecycleDefaults,
    {
      ...checks,
      gate: true,
      handleSignals: true,
      shutdown: { delay: 5000, drainTimeout: 15_000, idleGrace: 1000, endStreams: true, exit: true },
    },
  ],
  [
    'a dependency',
    () => dependencySettings(lifecycleDefaults, {}, undefined),
    { ...checks, critical: false, liveness: false, shutdownPriority: 10, holdBreaker: false },
  ],
  [
    'a gate',
    () => [true, false, { timeout: 5 }].map((gate) => gateTimeoutOf({ gate })),
    [30_000, undefined, 5],
  ],
  [
    'a launch',
    () => launchShape.make(),
    {
      isolation: 'thread',
      replicas: 1,
      gracePeriod: 1000,
      startTimeout: 30_000,
      checkpointInterval: 1000,
      checkpointVersion: 1,
      mailbox: { capacity: 1024, overflow: 'reject', maxWait: Infinity, maxIds: 1024 },
      recovery: [
        {
          kind: 'restart',
          maxRestarts: 10,
          backoff: exponential({ initialDelay: 50, maxDelay: 5000, jitter: 'equal' }),
          resetAfter: 60_000,
        },
      ],
    },
  ],
])('%s has its defaults', (_, make, defaults) => expect(make()).toEqual(defaults));

it.each([
  [() => backoff.fixed(), 'backoff.fixed.delay is required'],
  [() => backoff.fixed(1, 2), `A backoff's options must be an object, got 2`],
  [
    () => backoff.fixed(1, { jitter: 'decorrelated' }),
    `backoff.fixed.jitter must be one of 'full', 'equal', 'none'`,
  ],
  [() => backoff.sequence(), 'backoff.sequence.delays is required'],
  [() => backoff.sequence([-1]), 'backoff.sequence.delays[0] must be'],
  [() => backoff.linear({ other: 1 }), 'backoff.linear has no option'],
  [
    () => backoff.linear({ initialDelay: 6, maxDelay: 5 }),
    'backoff.linear.initialDelay (6 ms) is above its maxDelay (5 ms): raise maxDelay',
  ],
  [
    () => backoff.exponential({ jitter: 1 }),
    `backoff.exponential.jitter must be one of 'full', 'equal', 'decorrelated', 'none'`,
  ],
  [() => retry({ backoff: {} }), `backoff.kind must be one of 'fixed', 'linear', 'sequence', 'exponential'`],
  [() => retry({ backoff: { kind: 'fixed' } }), 'backoff.fixed.delay is required'],
  [() => retry({ budget: { ratio: 2 } }), 'budget.ratio must be'],
  [() => retry({ partitioned: true }), 'retry.partitioned has no effect without a budget'],
  [() => hedge({}), 'hedge.delay is required'],
  [() => hedge({ delay: {} }), 'hedge.delay.percentile is required'],
  [
    () => hedge({ delay: 1, partitioned: true }),
    'hedge.partitioned has no effect without a budget or a percentile delay',
  ],
  [() => chaos({ partitioned: true }), 'chaos.partitioned has no effect without a seed'],
  [() => chaos({ minLatency: 2, maxLatency: 1 }), 'chaos.maxLatency (1 ms) is below its minLatency (2 ms)'],
  [() => chaos({ latencyRate: 1 }), 'chaos.latencyRate needs a minLatency or a maxLatency'],
  [() => cache({}), 'cache.ttl is required'],
  [() => cache({ ttl: 1, eviction: 1 }), `cache.eviction must be one of 'lru', 'lfu', 'fifo'`],
  [() => cache({ ttl: 1, scope: 1 }), `cache.scope must be one of 'process', 'cluster'`],
  [() => coalesce({ maxPartitions: 1 }), 'coalesce.maxPartitions has no effect without partitioned: true'],
  ...[adaptiveConcurrency, adaptiveThrottle, circuitBreaker].map((make) => [
    () => make({ maxPartitions: 1 }),
    `${make.name}.maxPartitions has no effect`,
  ]),
  [() => rateLimit({ limit: 1, maxPartitions: 1 }), 'rateLimit.maxPartitions has no effect'],
  [() => rateLimit({}), 'rateLimit.limit is required'],
  [() => rateLimit({ limit: 1, mode: 1 }), `rateLimit.mode must be one of 'enforce', 'observe'`],
  [
    () => rateLimit({ limit: 1, algorithm: 1 }),
    `one of 'tokenBucket', 'fixedWindow', 'slidingLog', 'slidingCounter'`,
  ],
  [
    () => rateLimit({ limit: 1, algorithm: 'slidingLog', burst: 1 }),
    `rateLimit.burst belongs to the 'tokenBucket' algorithm, not to 'slidingLog'`,
  ],
  [() => bulkhead({}), 'bulkhead.maxConcurrent is required'],
  [
    () => bulkhead({ maxConcurrent: 1, maxQueue: 0, maxWait: 5 }),
    'bulkhead.maxQueue (0) and maxWait (5 ms) disagree',
  ],
  [() => bulkhead({ maxConcurrent: 1, maxQueue: 5, maxWait: 0 }), 'disagree'],
  [() => reconnect({}), 'reconnect.connect is required'],
  [() => adaptiveThrottle({ ratio: 0.5 }), 'adaptiveThrottle.ratio must be'],
  [
    () => adaptiveConcurrency({ algorithm: 1 }),
    `adaptiveConcurrency.algorithm must be one of 'aimd', 'vegas', 'gradient', 'headroom'`,
  ],
  ...Object.entries({
    increase: 'aimd',
    latencyThreshold: 'aimd',
    alpha: 'vegas',
    beta: 'vegas',
    maxLatency: 'headroom',
  }).map(([option, owner]) => [
    () => adaptiveConcurrency({ [option]: 9 }),
    `adaptiveConcurrency.${option} belongs to the '${owner}' algorithm, not to 'gradient'`,
  ]),
  [() => adaptiveConcurrency({ decreaseFactor: 0.5 }), `belongs to the 'aimd' algorithm`],
  [() => adaptiveConcurrency({ algorithm: 'aimd', tolerance: 2 }), `belongs to the 'gradient' algorithm`],
  [() => adaptiveConcurrency({ algorithm: 'headroom' }), 'needs maxLatency, and takes no initialLimit'],
  [
    () => adaptiveConcurrency({ algorithm: 'headroom', maxLatency: 1, initialLimit: 1 }),
    'takes no initialLimit',
  ],
  [
    () => adaptiveConcurrency({ minLimit: 3, initialLimit: 2 }),
    'needs minLimit (3) <= initialLimit (2) <= maxLimit (1000)',
  ],
  [() => adaptiveConcurrency({ maxLimit: 1, initialLimit: 2 }), 'initialLimit (2) <= maxLimit (1)'],
  [
    () => adaptiveConcurrency({ algorithm: 'vegas', beta: 2 }),
    'adaptiveConcurrency.beta (2) must not be below alpha (3)',
  ],
  [() => circuitBreaker({ slowCall: { rate: 1 } }), 'circuitBreaker.slowCall.duration is required'],
  [() => circuitBreaker({ slowCall: { duration: 1 } }), 'circuitBreaker.slowCall.rate is required'],
  [() => circuitBreaker({ window: { calls: 0 } }), 'circuitBreaker.window.calls must be'],
  [
    () => circuitBreaker({ window: { calls: 1 } }),
    'circuitBreaker.window has no effect without failureRate or slowCall',
  ],
  [() => circuitBreaker({ minimumCalls: 1 }), 'circuitBreaker.minimumCalls has no effect'],
  [() => circuitBreaker(1, backoff.sequence([1, 0])), 'must be a backoff with no delay of 0'],
  [() => circuitBreaker(1, backoff.fixed(0)), 'must be a backoff with no delay of 0'],
  [() => fallback({ value: 1, other: 1 }), 'fallback has no option "other"'],
  [() => none(1), 'none was given too many arguments'],
  [() => named('a', none(), 1), 'named was given too many arguments'],
  [() => named(), 'named.name is required'],
  [() => named('a', {}), 'named.defaultPolicy must be a policy, such as policies.retry(3)'],
  [() => combine(1), 'Each member of combine must be a policy'],
  [() => combine({ kind: 'combine' }), 'combine.policies is required: give an array of policies'],
  [() => combine({ kind: 'none', other: 1 }), 'none has no option "other"'],
  [() => combine({ kind: 'fallback' }), 'fallback needs a value or a handler'],
  [() => presets.standard({ retry: 1 }), 'preset.retry must be false or an object'],
  [() => presets.retry.aggressive(1), `A preset's overrides must be an object`],
  [() => presets.rateLimit.burst(1), 'rateLimit.burst must be a whole number'],
  [() => recoveryRule.read([1]), `recovery[0] must be a step, such as { kind: 'restart' }`],
  [
    () => recoveryRule.read([{}]),
    `A recovery step's kind must be one of 'restart', 'useReplica', 'failover', 'degrade', 'notify'`,
  ],
  ...['restart', 'useReplica', 'degrade'].map((kind) => [
    () => recoveryRule.read([{ kind, other: 1 }]),
    `${kind} has no option "other"`,
  ]),
  [() => recoveryRule.read([{ kind: 'failover' }]), 'failover.run is required'],
  [() => recoveryRule.read([{ kind: 'notify' }]), 'notify.handler is required'],
  [() => configured(lifecycleDefaults, { gate: { timeout: 0 } }), 'lifecycle.gate.timeout must be'],
  [() => configured(lifecycleDefaults, { shutdown: { exit: 0 } }), 'lifecycle.shutdown.exit must be'],
  [() => configured(lifecycleDefaults, { handleSignals: 0 }), 'lifecycle.handleSignals must be'],
  [() => dependencySettings(lifecycleDefaults, {}, { critical: 0 }), 'dependency.critical must be'],
  [() => launchShape.make({ isolation: 1 }), `launch.isolation must be one of 'thread', 'process', 'inline'`],
  [() => launchShape.make({ policy: 1 }), 'launch.policy must be a policy, such as presets.standard()'],
  [() => launchShape.make({ maxHeapMb: 16 }), `launch.maxHeapMb needs isolation: 'process'`],
  [
    () => launchShape.make({ recovery: [{ kind: 'notify', handler: act }, { kind: 'useReplica' }] }),
    `takes no 'useReplica' step`,
  ],
  [
    () => launchShape.make({ mailbox: { capacity: 0 } }),
    `mailbox.capacity must be a whole number from 1 to 1000000 or one of 'small', 'medium', 'large', 'extraLarge'`,
  ],
  [() => launchShape.make({ mailbox: { overflow: 0 } }), `one of 'reject', 'block', 'dropOldest', 'dropNew'`],
  [() => definitionShape.make({}), 'kernel.handlers is required'],
  [() => definitionShape.make({ handlers: { score: 1 } }), 'The handler "score" must be a function'],
  [
    () => definitionShape.make({ handlers: {}, restore: act }),
    'kernel.restore has nothing to restore without checkpoint',
  ],
])('refuses mistake %#', (make, message) => expect(make).toThrow(message));

it.each([
  () => backoff.linear({ initialDelay: 5, maxDelay: 5 }),
  () => retry({ budget: {}, partitioned: true, maxPartitions: 1 }),
  () => hedge({ delay: { percentile: 0.5 }, partitioned: true }),
  () => hedge({ delay: 1, budget: {}, partitioned: true }),
  () => chaos({ seed: 1, partitioned: true, minLatency: 1, maxLatency: 1 }),
  () => bulkhead({ maxConcurrent: 1, maxQueue: 0, maxWait: 0 }),
  () => bulkhead({ maxConcurrent: 1, maxQueue: 0 }),
  () => bulkhead({ maxConcurrent: 1, maxWait: 0 }),
  () => adaptiveConcurrency({ algorithm: 'vegas', beta: 3, minLimit: 30, maxLimit: 30 }),
  () => adaptiveConcurrency({ maxLimit: 5 }),
  () => circuitBreaker({ failureRate: 1, minimumCalls: 100, recoveryTimeout: backoff.sequence([1]) }),
  () => circuitBreaker({ failureRate: 1, minimumCalls: 500, window: { duration: 1 } }),
  () => launchShape.make({ isolation: 'process', maxHeapMb: 16, data: null }),
  () => definitionShape.make({ handlers: { score: act }, checkpoint: act, restore: act }),
])('takes the edge case %#', (make) => expect(Object.isFrozen(make())).toBe(true));

it('gives a timeout, a fallback and a name their kinds when they are written by hand', () => {
  const written = [
    { kind: 'timeout', duration: '1s' },
    { kind: 'named', name: 'a', defaultPolicy: { kind: 'retry' } },
    { kind: 'none' },
  ];
  expect(combine(written).policies).toEqual([timeout(1000), named('a', retry()), none()]);
});
