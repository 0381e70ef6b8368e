export { backoff, type Backoff, type Jitter } from './backoff';
export type { CallOptions } from './call-options';
export type { Deadline } from './deadline';
export type { Duration } from './duration';
export {
  BulkheadFullError,
  CancelledError,
  CircuitOpenError,
  ConfigurationError,
  DeadlineExceededError,
  InfrastructureError,
  OverloadedError,
  PermanentError,
  RateLimitedError,
  ResilienceError,
  RetryExhaustedError,
  ShuttingDownError,
  TimeoutError,
} from './errors';
export type { CircuitState, EventType, ResilienceEvent } from './events';
export type { ExecutionContext, Work } from './execution-context';
export type { ResilientOperation } from './operation';
export type { BulkheadOptions, BulkheadPolicy } from './policies/bulkhead';
export type { CircuitBreakerOptions, CircuitBreakerPolicy } from './policies/circuit-breaker';
export { policies } from './policies/factories';
export type { FallbackOptions, FallbackPolicy } from './policies/fallback';
export type {
  CombinedPolicy,
  CustomPolicies,
  NamedPolicy,
  NonePolicy,
  ResiliencePolicy,
} from './policies/policy';
export type { RateLimitOptions, RateLimitPolicy } from './policies/rate-limit';
export type { RetryOptions, RetryPolicy } from './policies/retry';
export type { TimeoutOptions, TimeoutPolicy } from './policies/timeout';
