// Policies drawn at random, each with numbers that the soak's traffic keeps running into.
const { backoff, policies } = require('../..');

module.exports = function stacksFrom(random) {
  const upTo = (max, min = 1) => min + Math.floor(random() * (max - min + 1));
  const oneOf = (...choices) => choices[upTo(choices.length) - 1];
  const waits = () => backoff.exponential({ initialDelay: upTo(10), maxDelay: 40 });
  const budget = () => oneOf(undefined, { ratio: 0.2 });
  const state = () => oneOf({}, {}, { partitioned: true, maxPartitions: 4 });
  const admitting = () => ({ ...state(), mode: oneOf('enforce', 'enforce', 'enforce', 'observe') });
  const queue = () => oneOf({}, { maxQueue: upTo(20), maxWait: upTo(50) });
  const OPTIONS = {
    retry: () => ({ maxAttempts: upTo(3), backoff: waits(), budget: budget() }),
    circuitBreaker: () => ({
      ...oneOf({ failureThreshold: upTo(5, 2) }, { failureRate: 0.4 }),
      recoveryTimeout: upTo(80),
      ...admitting(),
    }),
    rateLimit: () => ({
      limit: upTo(60, 5),
      period: 50,
      algorithm: oneOf('tokenBucket', 'fixedWindow', 'slidingLog', 'slidingCounter'),
      maxWait: oneOf(0, 30),
      ...admitting(),
    }),
    timeout: () => ({ duration: upTo(100, 10), cancel: oneOf(true, true, false) }),
    bulkhead: () => ({ maxConcurrent: upTo(30), ...queue(), ...admitting() }),
    hedge: () => ({ delay: oneOf(upTo(20), { percentile: 0.9 }), budget: budget() }),
    cache: () => ({
      ttl: upTo(50),
      maxSize: upTo(100),
      eviction: oneOf('lru', 'lfu', 'fifo'),
      staleIfError: oneOf(0, 2000, 2000),
    }),
    coalesce: state,
    adaptiveConcurrency: () => ({
      ...oneOf({}, { algorithm: 'vegas' }, { algorithm: 'headroom', maxLatency: 60 }),
      ...queue(),
      ...admitting(),
    }),
    adaptiveThrottle: () => ({ window: 200, ...admitting() }),
    reconnect: () => ({
      connect: () => random() < 0.7 || Promise.reject(new Error('refused')),
      backoff: waits(),
    }),
    chaos: () => ({ errorRate: 0.05, latencyRate: 0.1, maxLatency: 20, allowInProduction: true }),
  };
  const layer = (kind) => policies[kind](OPTIONS[kind]());

  /** Mostly the kinds that it had before, with new numbers, so that state is carried over. */
  return (before) => {
    const kinds =
      before !== undefined && random() < 0.7
        ? before.policies.map(({ kind }) => kind)
        : Array.from({ length: upTo(5) }, () => oneOf(...Object.keys(OPTIONS)));
    return policies.combine(kinds.map(layer));
  };
};
