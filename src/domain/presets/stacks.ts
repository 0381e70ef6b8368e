import { backoff } from '../backoff';
import type { Duration } from '../duration';
import type { FailurePredicates, Reaction } from '../failure-table';
import {
  anyThat,
  callback,
  either,
  flag,
  isRecord,
  off,
  partOf,
  positiveDuration,
  type Fields,
  type Rule,
} from '../options/rules';
import { Shape } from '../options/shape';
import { rememberShortForms } from '../options/short-forms';
import {
  adaptiveConcurrency,
  adaptiveConcurrencyShape,
  type AdaptiveConcurrencyOptions,
} from '../policies/adaptive-concurrency';
import { circuitBreaker, circuitBreakerShape, type CircuitBreakerOptions } from '../policies/circuit-breaker';
import { combine } from '../policies/composition';
import type { CombinedPolicy, ResiliencePolicy } from '../policies/policy';
import { rateLimit, rateLimitShape, type RateLimitOptions } from '../policies/rate-limit';
import { retry, retryShape, type RetryOptions } from '../policies/retry';
import { statefulRules, type Stateful } from '../policies/shared-options';
import { timeout } from '../policies/timeout';
import { breakerOverlaid, overlaid } from './single';
import { forLayer, type Predicate } from './stack-predicate';

/** What a preset stack lets you change. `name` and `partitioned` reach every policy in it that keeps state. */
export interface StackOptions extends Stateful {
  /** How long one attempt may take. */
  readonly timeout?: Duration;
  /** Whether an error of the work, or a timeout, is a failure to every layer. Default: the classifier decides. */
  readonly handleError?: Predicate;
  /** `false` takes every error for an outage, as a bare policy does. Default: true. */
  readonly classify?: boolean;
  /** Options to lay over the retry's, or `false` for no retry. */
  readonly retry?: RetryOptions | false;
  /** Options to lay over the breaker's, or `false` for no breaker. */
  readonly circuitBreaker?: CircuitBreakerOptions | false;
  /** Options for a rate limit, laid over the stack's own if it has one, or `false` for none. */
  readonly rateLimit?: Partial<RateLimitOptions> | false;
  /** Options for an adaptive limit, laid over the stack's own if it has one, or `false` for none. */
  readonly adaptiveConcurrency?: AdaptiveConcurrencyOptions | false;
}

interface Recipe {
  readonly retry: RetryOptions;
  readonly circuitBreaker: CircuitBreakerOptions;
  readonly rateLimit?: RateLimitOptions;
  readonly adaptiveConcurrency?: AdaptiveConcurrencyOptions;
}

/** A layer's options are checked once they have been laid over the recipe's. */
const part = (fields: Fields): Rule<object | false> =>
  either(off, anyThat<object>('an object', isRecord, { type: 'object', fields: partOf(fields) }));

export const stackShape = new Shape<StackOptions & { readonly timeout?: number }>('preset', {
  rules: {
    timeout: positiveDuration,
    handleError: callback(),
    classify: flag,
    retry: part(retryShape),
    circuitBreaker: part(circuitBreakerShape),
    rateLimit: part(rateLimitShape),
    adaptiveConcurrency: part(adaptiveConcurrencyShape),
    ...statefulRules,
  },
});

function build(
  usualTimeout: number,
  recipeFor: (timeout: number) => Recipe,
  options?: StackOptions,
): CombinedPolicy {
  const given = stackShape.make(options);
  const duration = given.timeout ?? usualTimeout;
  const recipe = recipeFor(duration);
  const { name, partitioned, maxPartitions, handleError, classify = true } = given;
  const judging = (reaction: Reaction): FailurePredicates => ({
    classify,
    handleError: handleError && forLayer(reaction, handleError),
  });
  const state = { name, partitioned, maxPartitions };
  const layers: ResiliencePolicy[] = [];
  if (given.retry !== false) {
    const only = given.retry?.handleError === undefined ? recipe.retry.only : undefined;
    const merged = overlaid<RetryOptions>({ ...recipe.retry, only, ...judging('retry') }, given.retry);
    layers.push(retry(overlaid<RetryOptions>(merged.budget === undefined ? { name } : state, merged)));
  }
  if (given.circuitBreaker !== false) {
    const only = (given.circuitBreaker?.handleError ?? handleError) ? undefined : recipe.circuitBreaker.only;
    const base = { ...recipe.circuitBreaker, only, ...judging('breaker'), ...state };
    layers.push(circuitBreaker(breakerOverlaid(base, given.circuitBreaker)));
  }
  if (given.adaptiveConcurrency ?? recipe.adaptiveConcurrency) {
    const own = given.adaptiveConcurrency || {};
    // Another algorithm has no use for the recipe's numbers.
    const base = (own.algorithm ?? 'headroom') === 'headroom' ? recipe.adaptiveConcurrency : undefined;
    layers.push(
      adaptiveConcurrency(
        overlaid<AdaptiveConcurrencyOptions>({ ...base, ...judging('limit'), ...state }, own),
      ),
    );
  }
  // Inside the queue for a slot, where a call would otherwise keep its permit for later.
  if (given.rateLimit ?? recipe.rateLimit) {
    const merged = overlaid<Partial<RateLimitOptions>>(
      { ...recipe.rateLimit, ...state },
      given.rateLimit || {},
    );
    layers.push(rateLimit(merged as RateLimitOptions));
  }
  return combine([...layers, timeout({ duration, name })]);
}

function stack(
  usualTimeout: number,
  recipeFor: (timeout: number) => Recipe,
): (options?: StackOptions) => CombinedPolicy {
  // An operation asks on every call, most often with no options or with only a timeout.
  const plain = rememberShortForms((timeout) =>
    build(usualTimeout, recipeFor, { timeout: timeout as Duration }),
  );
  return (options) => {
    const isPlain = options === undefined || (isRecord(options) && Object.keys(options).join() === 'timeout');
    return isPlain
      ? plain(options?.timeout ?? usualTimeout, undefined)
      : build(usualTimeout, recipeFor, options);
  };
}

export const standard = stack(10_000, (timeout) => ({
  retry: {
    maxAttempts: 3,
    backoff: backoff.exponential({ initialDelay: Math.min(100, Math.ceil(timeout / 3)) }),
    budget: { ratio: 0.2 },
  },
  circuitBreaker: {
    failureRate: 0.5,
    window: { calls: 100 },
    minimumCalls: 20,
    // A short first spell lets a backend work off its queue. Only one that stays dead is left alone for long.
    recoveryTimeout: backoff.exponential({
      initialDelay: Math.min(1000, timeout),
      maxDelay: '5s',
      jitter: 'none',
    }),
    probeTimeout: timeout,
  },
  adaptiveConcurrency: {
    algorithm: 'headroom',
    maxLatency: timeout,
    maxLimit: 100_000,
    maxQueue: 10_000,
    maxWait: timeout / 2,
  },
}));

export const externalApi = stack(10_000, () => ({
  retry: { maxAttempts: 3, backoff: backoff.exponential({ initialDelay: '500ms' }), budget: { ratio: 0.2 } },
  circuitBreaker: { failureThreshold: 5, recoveryTimeout: '1m' },
  rateLimit: { limit: 100, maxWait: '1s' },
}));

export const database = stack(5000, () => ({
  retry: { maxAttempts: 3, backoff: backoff.exponential({ initialDelay: '50ms' }), only: 'unapplied' },
  circuitBreaker: { failureThreshold: 5, recoveryTimeout: '10s', only: 'outages' },
}));
