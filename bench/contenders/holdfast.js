const { createOrchestrator, policies } = require('../..');

const layers = {
  retry: () => policies.retry(3),
  breaker: () => policies.circuitBreaker(5, '30s'),
  timeout: () => policies.timeout('1m'),
  bulkhead: () => policies.bulkhead(1_000_000),
  fallback: () => policies.fallback({ value: 0 }),
  rateLimit: () => policies.rateLimit(1e9),
  hedge: () => policies.hedge('1m'),
  cache: () => policies.cache('1h'),
  coalesce: () => policies.coalesce(),
  adaptiveConcurrency: () => policies.adaptiveConcurrency(),
  adaptiveThrottle: () => policies.adaptiveThrottle(),
  reconnect: () => policies.reconnect({ connect() {} }),
  chaos: () => policies.chaos({ errorRate: 0 }),
  budgetedRetry: () => policies.retry({ budget: {} }),
};

function protect(names) {
  const options = ['cache', 'coalesce'].includes(names[0])
    ? { name: 'bench', key: 'key' }
    : { name: 'bench' };
  const orchestrator = createOrchestrator({ logger: { debug() {}, warn() {} } });
  const policy =
    names.length === 1 ? layers[names[0]]() : policies.combine(names.map((name) => layers[name]()));
  return (work) => orchestrator.executeWithPolicy(policy, work, options);
}

/** Runs an operation that builds its policy anew on each call. */
function rebuilding(resiliencePolicy) {
  const orchestrator = createOrchestrator();
  return (execute) => orchestrator.executeOperation({ operationId: 'bench', resiliencePolicy, execute });
}

module.exports = { protect, rebuilding, policies };
