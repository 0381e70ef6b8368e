import type { Duration } from '../duration';
import { duration, oneOf, positiveDuration, wholeNumber } from '../options/rules';
import { contradiction, Shape } from '../options/shape';
import { admittingRules, checkPartitioning, scopeRule, type Admitting, type Scope } from './shared-options';

/** How permits are counted. Only `slidingLog` promises that no span of one period holds more than the limit. */
export type RateLimitAlgorithm = 'tokenBucket' | 'fixedWindow' | 'slidingLog' | 'slidingCounter';

/** The options of `policies.rateLimit`. */
export interface RateLimitOptions extends Admitting {
  /** How many permits each period has. A call takes one, or its `cost`. */
  readonly limit: number;
  /** Default: 1 s. */
  readonly period?: Duration;
  /** Default: `'tokenBucket'`. */
  readonly algorithm?: RateLimitAlgorithm;
  /** How many permits a token bucket can save up. Default: `limit`. */
  readonly burst?: number;
  /** How long a call may wait for its permit. Default: 0, so it is refused at once. */
  readonly maxWait?: Duration;
  /** `'process'` keeps it out of a shared store. Default: `'cluster'`. */
  readonly scope?: Scope;
}

/** Bounds how often work starts. */
export interface RateLimitPolicy extends RateLimitOptions {
  readonly kind: 'rateLimit';
  readonly period: number;
  readonly algorithm: RateLimitAlgorithm;
  readonly maxWait: number;
}

/** A rate limit's numbers with every default filled in, as a store gets them. Durations are in milliseconds. */
export interface RateLimitSettings {
  readonly limit: number;
  readonly period: number;
  readonly algorithm: RateLimitAlgorithm;
  /** The most permits that can be had at once: the bucket's size, or else `limit`. */
  readonly burst: number;
  readonly maxWait: number;
  readonly scope: Scope;
}

export const rateLimitShape = new Shape<RateLimitPolicy>('rateLimit', {
  rules: {
    limit: wholeNumber(1),
    period: positiveDuration,
    algorithm: oneOf('tokenBucket', 'fixedWindow', 'slidingLog', 'slidingCounter'),
    burst: wholeNumber(1),
    maxWait: duration,
    scope: scopeRule,
    ...admittingRules,
  },
  shortForm: ['limit'],
  defaults: { kind: 'rateLimit', period: 1000, algorithm: 'tokenBucket', maxWait: 0 },
  required: ['limit'],
  finish(policy) {
    if (policy.burst !== undefined && policy.algorithm !== 'tokenBucket') {
      contradiction(`rateLimit.burst belongs to the 'tokenBucket' algorithm, not to '${policy.algorithm}'`);
    }
    checkPartitioning(policy);
  },
});

export function rateLimitSettings(policy: RateLimitPolicy): RateLimitSettings {
  const { limit, period, algorithm, burst = limit, maxWait, scope = 'cluster' } = policy;
  return { limit, period, algorithm, burst, maxWait, scope };
}

/** Refuses calls beyond a rate with `RateLimitedError`: `rateLimit(100)` allows 100 a second. */
export function rateLimit(...given: [limitOrOptions: number | RateLimitOptions]): RateLimitPolicy {
  return rateLimitShape.fromArguments(given);
}
