import type { BreakerStore } from './breaker-store';
import type { CacheStore } from './cache-store';
import type { Clock, Random } from './clock';
import type { ConcurrencyLimiter } from './concurrency-limiter';
import type { ErrorClassifier } from './error-classifier';
import type { Logger } from './logger';
import type { MetricsCollector } from './metrics';
import type { RateLimiter } from './rate-limiter';
import type { RetryExecutor } from './retry-executor';

/** Everything that the orchestrator needs from the world outside. */
export interface Ports {
  /** Time and timers. Default: the system's monotonic clock. */
  readonly clock: Clock;
  /** Chance, for jitter. Default: `Math.random`. */
  readonly random: Random;
  /** Default: winston, on stderr. */
  readonly logger: Logger;
  /** Default: exact counts in memory. */
  readonly metrics: MetricsCollector;
  /** Says what an error means. Default: `createErrorClassifier()`, which knows the common clients. */
  readonly errorClassifier: ErrorClassifier;
  /** Default: waits on the clock. */
  readonly retryExecutor: RetryExecutor;
  /** Default: breakers in this process's memory. */
  readonly breakerStore: BreakerStore;
  /** Default: rate limits in this process's memory. */
  readonly rateLimiter: RateLimiter;
  /** Default: bulkheads in this process's memory. */
  readonly concurrencyLimiter: ConcurrencyLimiter;
  /** Default: caches in this process's memory. */
  readonly cacheStore: CacheStore;
}
