policies:
  user-service:
    - Retry: { max_attempts: '5', wrap-exhausted: yes }
    - circuit-breaker: { failure-rate: 25%, recovery_timeout: 1m30s }
    - rate_limit: { limit: 1_000, period: 5 seconds }
    - timeout: PT0.5S
