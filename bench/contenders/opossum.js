const CircuitBreaker = require('opossum');

/** Opossum is always a breaker, with the other layers as its options. It has no retry. */
function protect(names, options = {}) {
  const breaker = new CircuitBreaker((_key, work) => work(), {
    timeout: names.includes('timeout') ? 60_000 : false,
    capacity: names.includes('bulkhead') ? 1_000_000 : undefined,
    cache: names.includes('cache'),
    coalesce: names.includes('coalesce'),
    coalesceResetOn: ['success', 'error'],
    cacheTTL: 3_600_000,
    resetTimeout: 30_000,
    ...options,
  });
  if (names.includes('fallback')) breaker.fallback(() => 0);
  return (work) => breaker.fire('key', work);
}

module.exports = { protect };
