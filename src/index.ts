export * from './domain-entry';

export type {
  CacheHandle,
  CircuitBreakerHandle,
  ConcurrencyHandle,
  ConnectionHandle,
  RateLimiterHandle,
  RecentCalls,
} from './application/calls/contract/handles';
export {
  integrationOf,
  withoutDeadline,
  type Integration,
  type RunningCall,
  type StartOptions,
} from './application/calls/contract/integration';
export type { ResilienceOrchestrator } from './application/calls/contract/orchestrator';
export type { BreakerStore, Circuit, CircuitStats, Verdict } from './application/ports/breaker-store';
export type { Cache, CacheEntry, CacheStore } from './application/ports/cache-store';
export type { Clock, Random, Timer, TimerOptions } from './application/ports/clock';
export type { ConcurrencyLimiter, Slot, SlotPool } from './application/ports/concurrency-limiter';
export type { ErrorClassifier } from './application/ports/error-classifier';
export type { Logger } from './application/ports/logger';
export type { Counter, Counters, MetricsCollector, ResilienceMetrics } from './application/ports/metrics';
export type { Allowance, RateLimiter } from './application/ports/rate-limiter';
export type { RetryExecutor, RetryRun } from './application/ports/retry-executor';
export type { Permit, PolicyState, Refusal, StateId, StoreHost } from './application/ports/store';
export type {
  Cancellation,
  DerivedContext,
  StateSelector,
  Step,
  Strategy,
  StrategyContext,
  StrategyEnvironment,
  StrategyFactory,
} from './application/calls/contract/strategy';
export type { BulkheadSettings } from './domain/policies/bulkhead';
export type { CacheSettings } from './domain/policies/cache';
export type { CircuitBreakerSettings } from './domain/policies/circuit-breaker';
export type { RateLimitSettings } from './domain/policies/rate-limit';
export { currentContext } from './infrastructure/decorators/current-context';
export {
  circuitBreaker,
  rateLimited,
  resilient,
  retry,
  timeout,
} from './infrastructure/decorators/decorators';
export { useOrchestrator } from './infrastructure/decorators/orchestrators';
export { bindResilience, type OrchestratorOptions } from './infrastructure/di/bind-resilience';
export { createOrchestrator } from './infrastructure/di/create-orchestrator';
export { TOKENS } from './infrastructure/di/tokens';
export { createErrorClassifier } from './infrastructure/errors/classifier';
export type { ErrorRecogniser } from './infrastructure/errors/recogniser';
export type { SavedBreakers } from './infrastructure/saved-breakers/format';
export { savableBreakers, type SavableBreakers } from './infrastructure/saved-breakers/savable-breakers';
