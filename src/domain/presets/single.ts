import { backoff } from '../backoff';
import { invalid } from '../options/complaints';
import { check, isRecord, wholeNumber } from '../options/rules';
import { bulkhead, type BulkheadOptions, type BulkheadPolicy } from '../policies/bulkhead';
import {
  circuitBreaker,
  type CircuitBreakerOptions,
  type CircuitBreakerPolicy,
} from '../policies/circuit-breaker';
import { rateLimit, type RateLimitOptions, type RateLimitPolicy } from '../policies/rate-limit';
import { retry, type RetryOptions, type RetryPolicy } from '../policies/retry';

/** A preset's options with the user's laid over them. An undefined one changes nothing. */
export function overlaid<T extends object>(preset: T, overrides: Partial<T> = {}): T {
  if (!isRecord(overrides)) throw invalid(`A preset's overrides`, 'an object', overrides);
  return {
    ...preset,
    ...Object.fromEntries(Object.entries(overrides).filter(([, value]) => value !== undefined)),
  };
}

/** As `overlaid`, but drops what the overrides make meaningless in a breaker. */
export function breakerOverlaid(
  preset: CircuitBreakerOptions,
  overrides: CircuitBreakerOptions = {},
): CircuitBreakerOptions {
  const given = overlaid<CircuitBreakerOptions>({}, overrides);
  const kept = { ...preset };
  if (given.window !== undefined) delete kept.minimumCalls;
  if (given.failureRate !== undefined) delete kept.failureThreshold;
  if (given.failureThreshold !== undefined) kept.failureRate = kept.window = kept.minimumCalls = undefined;
  return { ...kept, ...given };
}

const retrying =
  (maxAttempts: number, initialDelay: number) =>
  (overrides?: RetryOptions): RetryPolicy =>
    retry(overlaid<RetryOptions>({ maxAttempts, backoff: backoff.exponential({ initialDelay }) }, overrides));

export const retryPresets = Object.freeze({
  /** 3 attempts, from 100 ms apart. */
  exponential: retrying(3, 100),
  /** 5 attempts, from 50 ms apart. */
  aggressive: retrying(5, 50),
  /** 2 attempts, up to 500 ms apart. */
  conservative: retrying(2, 500),
});

const breaking =
  (failureRate: number, calls: number, minimumCalls: number) =>
  (overrides?: CircuitBreakerOptions): CircuitBreakerPolicy =>
    circuitBreaker(breakerOverlaid({ failureRate, window: { calls }, minimumCalls }, overrides));

export const circuitBreakerPresets = Object.freeze({
  /** Opens when 50% of the last 100 calls have failed, once it has seen 20. */
  standard: breaking(0.5, 100, 20),
  /** Opens when 25% of the last 20 calls have failed, once it has seen 10. */
  fastFail: breaking(0.25, 20, 10),
  /** Opens when 75% of the last 200 calls have failed, once it has seen 40. */
  tolerant: breaking(0.75, 200, 40),
});

export const rateLimitPresets = Object.freeze({
  /** So many calls a second. */
  perSecond: (limit: number, overrides?: Partial<RateLimitOptions>): RateLimitPolicy =>
    rateLimit(overlaid<RateLimitOptions>({ limit }, overrides)),
  /** So many calls a minute. */
  perMinute: (limit: number, overrides?: Partial<RateLimitOptions>): RateLimitPolicy =>
    rateLimit(overlaid<RateLimitOptions>({ limit, period: '1m' }, overrides)),
  /** `limit` calls a second in the long run, and `burst` at once. */
  burst: (limit: number, burst: number, overrides?: Partial<RateLimitOptions>): RateLimitPolicy =>
    rateLimit(
      overlaid<RateLimitOptions>(
        { limit, burst: check('rateLimit.burst', wholeNumber(1), burst) },
        overrides,
      ),
    ),
});

const holding =
  (maxConcurrent: number) =>
  (overrides?: Partial<BulkheadOptions>): BulkheadPolicy =>
    bulkhead(overlaid<BulkheadOptions>({ maxConcurrent }, overrides));

export const bulkheadPresets = Object.freeze({
  /** 10 calls at a time. */
  small: holding(10),
  /** 50 calls at a time. */
  medium: holding(50),
  /** 200 calls at a time. */
  large: holding(200),
});
