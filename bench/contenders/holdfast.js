const { createOrchestrator, policies } = require('../..');

const layers = {
  retry: () => policies.retry(3),
  breaker: () => policies.circuitBreaker(5, '30s'),
  timeout: () => policies.timeout('1m'),
  bulkhead: () => policies.bulkhead(1_000_000),
  fallback: () => policies.fallback({ value: 0 }),
  rateLimit: () => policies.rateLimit(1e9),
};

const options = { name: 'bench' };

function protect(names) {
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
