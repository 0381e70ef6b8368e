import { backoff } from '../backoff';
import { didNotApply, isDatabaseOutage } from '../connection-errors';
import type { Duration } from '../duration';
import {
  anyThat,
  either,
  isRecord,
  off,
  partOf,
  positiveDuration,
  type Fields,
  type Rule,
} from '../options/rules';
import { Shape } from '../options/shape';
import { circuitBreaker, circuitBreakerShape, type CircuitBreakerOptions } from '../policies/circuit-breaker';
import { combine } from '../policies/composition';
import type { CombinedPolicy, ResiliencePolicy } from '../policies/policy';
import { rateLimit, rateLimitShape, type RateLimitOptions } from '../policies/rate-limit';
import { retry, retryShape, type RetryOptions } from '../policies/retry';
import { statefulRules, type Stateful } from '../policies/shared-options';
import { timeout } from '../policies/timeout';
import { breakerOverlaid, overlaid } from './single';

/** What a preset stack lets you change. `name` and `partitioned` reach every policy in it that keeps state. */
export interface StackOptions extends Stateful {
  /** How long one attempt may take. */
  readonly timeout?: Duration;
  /** Options to lay over the retry's, or `false` for no retry. */
  readonly retry?: RetryOptions | false;
  /** Options to lay over the breaker's, or `false` for no breaker. */
  readonly circuitBreaker?: CircuitBreakerOptions | false;
  /** Options for a rate limit, laid over the stack's own if it has one, or `false` for none. */
  readonly rateLimit?: Partial<RateLimitOptions> | false;
}

interface Recipe {
  readonly retry: RetryOptions;
  readonly circuitBreaker: CircuitBreakerOptions;
  readonly rateLimit?: RateLimitOptions;
  readonly timeout: Duration;
}

/** A layer's options are checked once they have been laid over the recipe's. */
const part = (fields: Fields): Rule<object | false> =>
  either(off, anyThat<object>('an object', isRecord, { type: 'object', fields: partOf(fields) }));

export const stackShape = new Shape<StackOptions>('preset', {
  rules: {
    timeout: positiveDuration,
    retry: part(retryShape),
    circuitBreaker: part(circuitBreakerShape),
    rateLimit: part(rateLimitShape),
    ...statefulRules,
  },
});

function build(recipe: Recipe, options: StackOptions | undefined): CombinedPolicy {
  const given = stackShape.make(options);
  const { name, partitioned, maxPartitions } = given;
  const state = { name, partitioned, maxPartitions };
  const layers: ResiliencePolicy[] = [];
  if (given.retry !== false) {
    const merged = overlaid(recipe.retry, given.retry);
    layers.push(retry(overlaid<RetryOptions>(merged.budget === undefined ? { name } : state, merged)));
  }
  if (given.circuitBreaker !== false) {
    layers.push(
      circuitBreaker(breakerOverlaid({ ...recipe.circuitBreaker, ...state }, given.circuitBreaker)),
    );
  }
  if (given.rateLimit ?? recipe.rateLimit) {
    const merged = overlaid<Partial<RateLimitOptions>>(
      { ...recipe.rateLimit, ...state },
      given.rateLimit || {},
    );
    layers.push(rateLimit(merged as RateLimitOptions));
  }
  return combine([...layers, timeout({ duration: given.timeout ?? recipe.timeout, name })]);
}

function stack(recipe: Recipe): (options?: StackOptions) => CombinedPolicy {
  // An operation asks on every call, most often with no options.
  let plain: CombinedPolicy | undefined;
  return (options) => (options === undefined ? (plain ??= build(recipe, undefined)) : build(recipe, options));
}

export const standard = stack({
  retry: { maxAttempts: 3, budget: { ratio: 0.2 } },
  circuitBreaker: { failureRate: 0.5, window: { calls: 100 }, minimumCalls: 20, recoveryTimeout: '5s' },
  timeout: '10s',
});

export const externalApi = stack({
  retry: { maxAttempts: 3, backoff: backoff.exponential({ initialDelay: '500ms' }), budget: { ratio: 0.2 } },
  circuitBreaker: { failureThreshold: 5, recoveryTimeout: '1m' },
  rateLimit: { limit: 100, maxWait: '1s' },
  timeout: '10s',
});

export const database = stack({
  retry: { maxAttempts: 3, backoff: backoff.exponential({ initialDelay: '50ms' }), handleError: didNotApply },
  circuitBreaker: { failureThreshold: 5, recoveryTimeout: '10s', handleError: isDatabaseOutage },
  timeout: '5s',
});
