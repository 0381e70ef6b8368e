# yaml-language-server: $schema=node_modules/holdfast/config.schema.json
version: 1
x-retry: &retry
  maxAttempts: 4
  backoff: { kind: exponential, initialDelay: 50ms, maxDelay: 2s, jitter: equal }
presets: production
policies:
  payments:
    - retry: *retry
    - circuitBreaker: { failureThreshold: 7, recoveryTimeout: 45s }
    - timeout: 2s
  refunds:
    - retry: { <<: *retry, maxAttempts: 2, budget: { ratio: 0.2 } }
    - rateLimit: { limit: 600, period: 1m, algorithm: slidingLog, maxWait: 5s, partitioned: true }
    - bulkhead: { maxConcurrent: 10, maxQueue: 20, scope: cluster }
  search: retry(2, backoff=sequence(1s, 5s)), circuitBreaker(failureRate=50%, window={duration=30s}), timeout(500ms)
  products: cache(5m, staleIfError=1h, eviction=lfu), coalesce, hedge(100ms, maxAttempts=3)
  adaptive: adaptiveThrottle(ratio=3), adaptiveConcurrency(algorithm=aimd, maxLimit=50), chaos(errorRate=10%, seed=7)
  reports: timeout(1m), retry(3), timeout(10s)
  catalogue: standard(timeout=2s, retry={maxAttempts=4})
  db: database(timeout=3s)
  partner: retry.aggressive, rateLimit.perMinute(600)
  alias: named(payments)
  bare: none
lifecycle:
  healthCheckInterval: 5s
  failureThreshold: 2
  gate: { timeout: 20s }
  shutdown: { delay: 10s, drainTimeout: 25s, exit: false }
dependencies:
  db: { critical: true, shutdownPriority: 2, holdBreaker: true, healthCheckTimeout: 1s }
profiles:
  staging:
    policies:
      reports: { retry: { maxAttempts: 5 }, timeout_2: 5s }
  development:
    presets: development
    policies:
      payments: timeout(30s)
    lifecycle: { gate: false, shutdown: { delay: 0 } }
