async function protect(names, timeoutOptions = {}) {
  const library = await import('cockatiel');
  const { handleAll } = library;
  const layers = {
    retry: () => library.retry(handleAll, { maxAttempts: 2, backoff: new library.ExponentialBackoff() }),
    breaker: () =>
      library.circuitBreaker(handleAll, {
        halfOpenAfter: 30_000,
        breaker: new library.ConsecutiveBreaker(5),
      }),
    timeout: () =>
      library.timeout(60_000, { strategy: library.TimeoutStrategy.Aggressive, ...timeoutOptions }),
    bulkhead: () => library.bulkhead(1_000_000),
    fallback: () => library.fallback(handleAll, 0),
  };
  const policy =
    names.length === 1 ? layers[names[0]]() : library.wrap(...names.map((name) => layers[name]()));
  return (work) => policy.execute(work);
}

module.exports = { protect };
