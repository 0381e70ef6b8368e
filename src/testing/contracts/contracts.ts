import { breakerStoreContract } from './breaker-store';
import { cacheStoreContract } from './cache-store';
import { concurrencyLimiterContract } from './concurrency-limiter';
import { rateLimiterContract } from './rate-limiter';

/** The cases that a store of your own must pass, for each port: `contracts.rateLimiter(() => new MyLimiter())`. */
export const contracts = {
  /** The cases for a `BreakerStore`. */
  breakerStore: breakerStoreContract,
  /** The cases for a `RateLimiter`. */
  rateLimiter: rateLimiterContract,
  /** The cases for a `ConcurrencyLimiter`. */
  concurrencyLimiter: concurrencyLimiterContract,
  /** The cases for a `CacheStore`. */
  cacheStore: cacheStoreContract,
} as const;
