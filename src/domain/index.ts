export { backoff, type Backoff, type Jitter } from './backoff';
export type { CallOptions } from './call-options';
export type { Classification } from './classification';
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
export type { CircuitState, ConnectionState, EventType, ResilienceEvent } from './events';
export type { ExecutionContext, Work } from './execution-context';
export type { ResilientOperation } from './operation';
export { parseDuration } from './parse-duration';
export type { AdaptiveConcurrencyOptions, AdaptiveConcurrencyPolicy } from './policies/adaptive-concurrency';
export type { AdaptiveThrottleOptions, AdaptiveThrottlePolicy } from './policies/adaptive-throttle';
export type { BudgetOptions } from './policies/budget';
export type { BulkheadOptions, BulkheadPolicy } from './policies/bulkhead';
export type { CacheOptions, CachePolicy } from './policies/cache';
export type { ChaosOptions, ChaosPolicy } from './policies/chaos';
export type { CircuitBreakerOptions, CircuitBreakerPolicy } from './policies/circuit-breaker';
export type { CoalesceOptions, CoalescePolicy } from './policies/coalesce';
export { policies } from './policies/factories';
export type { FallbackOptions, FallbackPolicy } from './policies/fallback';
export type { HedgeOptions, HedgePolicy } from './policies/hedge';
export type {
  CombinedPolicy,
  CustomPolicies,
  NamedPolicy,
  NonePolicy,
  PolicyNames,
  ResiliencePolicy,
} from './policies/policy';
export type { RateLimitOptions, RateLimitPolicy } from './policies/rate-limit';
export type { ConnectContext, ReconnectOptions, ReconnectPolicy } from './policies/reconnect';
export type { FailedAttempt, RetryOptions, RetryPolicy } from './policies/retry';
export type { TimeoutOptions, TimeoutPolicy } from './policies/timeout';
export { presets } from './presets/presets';
export type { StackOptions } from './presets/stacks';
