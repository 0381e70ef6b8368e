/** The service identifiers under which `bindResilience` binds the orchestrator and each port. */
export const TOKENS = Object.freeze({
  Orchestrator: Symbol.for('holdfast.Orchestrator'),
  Clock: Symbol.for('holdfast.Clock'),
  Random: Symbol.for('holdfast.Random'),
  Logger: Symbol.for('holdfast.Logger'),
  Metrics: Symbol.for('holdfast.Metrics'),
  ErrorClassifier: Symbol.for('holdfast.ErrorClassifier'),
  RetryExecutor: Symbol.for('holdfast.RetryExecutor'),
  BreakerStore: Symbol.for('holdfast.BreakerStore'),
  RateLimiter: Symbol.for('holdfast.RateLimiter'),
  ConcurrencyLimiter: Symbol.for('holdfast.ConcurrencyLimiter'),
  CacheStore: Symbol.for('holdfast.CacheStore'),
});
