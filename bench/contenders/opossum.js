const CircuitBreaker = require('opossum');

/** Opossum is always a breaker, with the other layers as its options. It has no retry. */
function protect(names) {
  const breaker = new CircuitBreaker((work) => work(), {
    timeout: names.includes('timeout') ? 60_000 : false,
    capacity: names.includes('bulkhead') ? 1_000_000 : undefined,
    cache: names.includes('cache'),
    coalesce: names.includes('coalesce'),
    coalesceResetOn: ['success', 'error'],
    cacheGetKey: () => 'key',
    resetTimeout: 30_000,
  });
  if (names.includes('fallback')) breaker.fallback(() => 0);
  return (work) => breaker.fire(work);
}

module.exports = { protect };
