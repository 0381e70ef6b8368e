import type { Duration } from '../duration';
import type { FailurePredicates } from '../failure-table';
import { numberFrom, positiveDuration } from '../options/rules';
import { Shape } from '../options/shape';
import { admittingRules, checkPartitioning, predicateRules, type Admitting } from './shared-options';

/** The options of `policies.adaptiveThrottle`. */
export interface AdaptiveThrottleOptions extends Admitting, FailurePredicates {
  /** How many calls may be sent for each that succeeds. Default: 2. */
  readonly ratio?: number;
  /** The span over which calls are counted. Default: 2 minutes. */
  readonly window?: Duration;
}

/** Sheds calls in proportion to how many have been failing. */
export interface AdaptiveThrottlePolicy extends AdaptiveThrottleOptions {
  readonly kind: 'adaptiveThrottle';
  readonly ratio: number;
  readonly window: number;
}

export const adaptiveThrottleShape = new Shape<AdaptiveThrottlePolicy>('adaptiveThrottle', {
  rules: { ratio: numberFrom(1), window: positiveDuration, ...predicateRules, ...admittingRules },
  defaults: { kind: 'adaptiveThrottle', ratio: 2, window: 120_000 },
  finish: checkPartitioning,
});

/** Sheds a call with `OverloadedError`, with probability `(requests - ratio × accepts) / (requests + 1)`. */
export function adaptiveThrottle(...given: [options?: AdaptiveThrottleOptions]): AdaptiveThrottlePolicy {
  return adaptiveThrottleShape.fromArguments(given);
}
