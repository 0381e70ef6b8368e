# yaml-language-server: $schema=../../config.schema.json
# Try: RESILIENCE_POLICY_PAYMENTS__RETRY__MAX_ATTEMPTS=1 npm start
policies:
  payments:
    - retry: { maxAttempts: 3, backoff: { kind: exponential, initialDelay: 20ms } }
    - circuitBreaker: { failureThreshold: 8, recoveryTimeout: 500ms }
    - timeout: 250ms
