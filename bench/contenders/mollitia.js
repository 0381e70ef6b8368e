const library = require('mollitia');

const layers = {
  retry: () => new library.Retry({ attempts: 2, interval: 100 }),
  breaker: () =>
    new library.SlidingCountBreaker({
      slidingWindowSize: 5,
      minimumNumberOfCalls: 5,
      openStateDelay: 30_000,
    }),
  timeout: () => new library.Timeout({ delay: 60_000 }),
  bulkhead: () => new library.Bulkhead({ concurrentSize: 1_000_000 }),
  fallback: () => new library.Fallback({ callback: () => 0 }),
  rateLimit: () => new library.Ratelimit({ limitPeriod: 1000, limitForPeriod: 1e9 }),
};

function protect(names) {
  const modules = names.map((name) => layers[name]());
  const circuit = new library.Circuit({ func: (work) => work(), options: { modules } });
  return (work) => circuit.execute(work);
}

module.exports = { protect };
