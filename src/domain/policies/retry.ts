import { backoff, backoffRule, type Backoff } from '../backoff';
import type { Duration } from '../duration';
import type { FailurePredicates } from '../failure-table';
import { duration, flag, wholeNumber } from '../options/rules';
import { Shape } from '../options/shape';
import { namedRules, predicateRules, type Named } from './shared-options';

/** The options of `policies.retry`. */
export interface RetryOptions extends Named, FailurePredicates {
  /** How many attempts to make, counting the first. Default: 3. */
  readonly maxAttempts?: number;
  /** The waits between attempts. Default: exponential from 100 ms, with full jitter. */
  readonly backoff?: Backoff;
  /** Gives up at once on an error whose `retryAfterMs` is longer than this. Default: 1 minute. */
  readonly maxRetryAfter?: Duration;
  /** Throws `RetryExhaustedError` when the attempts run out, instead of the last error. Default: false. */
  readonly wrapExhausted?: boolean;
}

/** Tries failed work again. */
export interface RetryPolicy extends RetryOptions {
  readonly kind: 'retry';
  readonly maxAttempts: number;
  readonly backoff: Backoff;
  readonly maxRetryAfter: number;
  readonly wrapExhausted: boolean;
}

export const retryShape = new Shape<RetryPolicy>('retry', {
  rules: {
    maxAttempts: wholeNumber(1),
    backoff: backoffRule,
    maxRetryAfter: duration,
    wrapExhausted: flag,
    ...predicateRules,
    ...namedRules,
  },
  shortForm: ['maxAttempts'],
  defaults: {
    kind: 'retry',
    maxAttempts: 3,
    backoff: backoff.exponential(),
    maxRetryAfter: 60_000,
    wrapExhausted: false,
  },
});

/** Tries failed work again. `retry(3)` makes at most three attempts, counting the first. */
export function retry(...given: [maxAttemptsOrOptions?: number | RetryOptions]): RetryPolicy {
  return retryShape.fromArguments(given);
}
