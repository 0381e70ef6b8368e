import { backoff, backoffRule, type Backoff } from '../backoff';
import type { Duration } from '../duration';
import type { ExecutionContext } from '../execution-context';
import type { FailurePredicates } from '../failure-table';
import { callback, duration, flag, oneOf, wholeNumber } from '../options/rules';
import { Shape } from '../options/shape';
import { budgetShape, type Budget, type BudgetOptions } from './budget';
import { checkPartitioning, predicateRules, statefulRules, type Stateful } from './shared-options';

/** An attempt that a retry is about to follow. */
export interface FailedAttempt {
  /** Which attempt of the call it was, from 1. */
  readonly attempt: number;
  /** What it threw. Undefined if `handleResult` refused its value. */
  readonly error: unknown;
  /** The value that `handleResult` refused. */
  readonly value: unknown;
}

/** The options of `policies.retry`. */
export interface RetryOptions extends Stateful, FailurePredicates {
  /** How many attempts to make, counting the first. Default: 3. */
  readonly maxAttempts?: number;
  /** The waits between attempts. Default: exponential from 100 ms, with full jitter. */
  readonly backoff?: Backoff;
  /** Gives the wait after this attempt, in place of `backoff`. Undefined leaves it to that. */
  readonly delay?: (failed: FailedAttempt) => Duration | undefined;
  /** Is awaited before each wait, as to refresh a token. If it gives `false`, the caller gets that attempt's outcome. */
  readonly beforeRetry?: (failed: FailedAttempt, context: ExecutionContext) => unknown;
  /** Caps retries as a share of calls, so that they cannot multiply an outage's load. Default: no cap. */
  readonly budget?: BudgetOptions;
  /** Gives up at once on an error whose `retryAfterMs` is longer than this. Default: 1 minute. */
  readonly maxRetryAfter?: Duration;
  /** Throws `RetryExhaustedError` when the attempts run out, instead of the last error. Default: false. */
  readonly wrapExhausted?: boolean;
  /** `'unapplied'` repeats only a request that provably changed nothing, such as a transaction that was rolled back. */
  readonly only?: 'unapplied';
}

/** Tries failed work again. */
export interface RetryPolicy extends RetryOptions {
  readonly kind: 'retry';
  readonly maxAttempts: number;
  readonly backoff: Backoff;
  readonly budget?: Budget;
  readonly maxRetryAfter: number;
  readonly wrapExhausted: boolean;
}

export const DEFAULT_MAX_RETRY_AFTER_MS = 60_000;

export const retryShape = new Shape<RetryPolicy>('retry', {
  rules: {
    maxAttempts: wholeNumber(1),
    backoff: backoffRule,
    delay: callback(),
    beforeRetry: callback(),
    budget: budgetShape,
    maxRetryAfter: duration,
    wrapExhausted: flag,
    only: oneOf('unapplied'),
    ...predicateRules,
    ...statefulRules,
  },
  shortForm: ['maxAttempts'],
  defaults: {
    kind: 'retry',
    maxAttempts: 3,
    backoff: backoff.exponential(),
    maxRetryAfter: DEFAULT_MAX_RETRY_AFTER_MS,
    wrapExhausted: false,
  },
  finish: (policy) => checkPartitioning(policy, policy.budget === undefined ? 'a budget' : undefined),
});

/** Tries failed work again. `retry(3)` makes at most three attempts, counting the first. */
export function retry(...given: [maxAttemptsOrOptions?: number | RetryOptions]): RetryPolicy {
  return retryShape.fromArguments(given);
}
