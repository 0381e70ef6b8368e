import type { ResilienceOrchestrator } from '../../application/calls/contract/orchestrator';
import type { Ports } from '../../application/ports/ports';

/** A symbol that stands for a `T`. The constructor is only in the type: it is what containers infer `T` from. */
type Token<T> = symbol & (abstract new () => T);

const token = <T>(name: string): Token<T> => Symbol.for(`holdfast.${name}`) as Token<T>;

/** The symbols under which `bindResilience` binds the orchestrator and each port. `container.get` infers their types. */
export const TOKENS = Object.freeze({
  Orchestrator: token<ResilienceOrchestrator>('Orchestrator'),
  Clock: token<Ports['clock']>('Clock'),
  Random: token<Ports['random']>('Random'),
  Logger: token<Ports['logger']>('Logger'),
  Metrics: token<Ports['metrics']>('Metrics'),
  ErrorClassifier: token<Ports['errorClassifier']>('ErrorClassifier'),
  RetryExecutor: token<Ports['retryExecutor']>('RetryExecutor'),
  BreakerStore: token<Ports['breakerStore']>('BreakerStore'),
  RateLimiter: token<Ports['rateLimiter']>('RateLimiter'),
  ConcurrencyLimiter: token<Ports['concurrencyLimiter']>('ConcurrencyLimiter'),
  CacheStore: token<Ports['cacheStore']>('CacheStore'),
});
