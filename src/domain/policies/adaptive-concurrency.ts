import type { Duration } from '../duration';
import type { FailurePredicates } from '../failure-table';
import { numberFrom, oneOf, openFraction, positiveDuration, wholeNumber } from '../options/rules';
import { contradiction, Shape } from '../options/shape';
import {
  checkQueue,
  queueRules,
  queueSettings,
  type QueueOptions,
  type QueueSettings,
} from './queue-options';
import { admittingRules, checkPartitioning, predicateRules, type Admitting } from './shared-options';

/** How the limit follows the dependency. */
export type LimitAlgorithm = 'aimd' | 'vegas' | 'gradient' | 'headroom';

/** The options of `policies.adaptiveConcurrency`. */
export interface AdaptiveConcurrencyOptions extends Admitting, QueueOptions, FailurePredicates {
  /** Default: `'gradient'`. */
  readonly algorithm?: LimitAlgorithm;
  /** Default: 20, or the nearest that the bounds allow. `headroom` starts at `maxLimit`. */
  readonly initialLimit?: number;
  /** Default: 1. */
  readonly minLimit?: number;
  /** Default: 1,000. */
  readonly maxLimit?: number;
  /** `aimd`: what a good round adds to the limit. Default: 1. */
  readonly increase?: number;
  /** `aimd`: what a bad round multiplies it by. Default: 0.8. */
  readonly decreaseFactor?: number;
  /** `aimd`: a round slower than this is bad. Default: twice the latency without a queue. */
  readonly latencyThreshold?: Duration;
  /** `vegas`: the limit rises while fewer calls than this seem to be queued at the dependency. Default: 3. */
  readonly alpha?: number;
  /** `vegas`: it falls when more than this are. Default: twice `alpha`. */
  readonly beta?: number;
  /** `gradient`: the limit falls once latency is this many times that without a queue. Default: 1.5. */
  readonly tolerance?: number;
  /** `headroom`, which requires it: how long a call may take. Give it the timeout that stands inside this policy. */
  readonly maxLatency?: Duration;
}

/** Finds how much work a dependency can take at a time. */
export interface AdaptiveConcurrencyPolicy extends AdaptiveConcurrencyOptions {
  readonly kind: 'adaptiveConcurrency';
  readonly algorithm: LimitAlgorithm;
  readonly minLimit: number;
  readonly maxLimit: number;
  readonly latencyThreshold?: number;
  readonly maxLatency?: number;
  readonly maxWait?: number;
}

export interface AdaptiveSettings extends QueueSettings {
  readonly algorithm: LimitAlgorithm;
  readonly initialLimit: number;
  readonly minLimit: number;
  readonly maxLimit: number;
  readonly increase: number;
  readonly decreaseFactor: number;
  readonly latencyThreshold: number | undefined;
  readonly alpha: number;
  readonly beta: number;
  readonly tolerance: number;
  readonly maxLatency: number;
}

const ALGORITHM_OF = {
  increase: 'aimd',
  decreaseFactor: 'aimd',
  latencyThreshold: 'aimd',
  alpha: 'vegas',
  beta: 'vegas',
  tolerance: 'gradient',
  maxLatency: 'headroom',
} as const;

export const adaptiveConcurrencyShape = new Shape<AdaptiveConcurrencyPolicy>('adaptiveConcurrency', {
  rules: {
    algorithm: oneOf('aimd', 'vegas', 'gradient', 'headroom'),
    initialLimit: wholeNumber(1),
    minLimit: wholeNumber(1),
    maxLimit: wholeNumber(1),
    increase: wholeNumber(1),
    decreaseFactor: openFraction,
    latencyThreshold: positiveDuration,
    alpha: wholeNumber(1),
    beta: wholeNumber(1),
    tolerance: numberFrom(1),
    maxLatency: positiveDuration,
    ...queueRules,
    ...predicateRules,
    ...admittingRules,
  },
  defaults: { kind: 'adaptiveConcurrency', algorithm: 'gradient', minLimit: 1, maxLimit: 1000 },
  finish(policy) {
    for (const [option, algorithm] of Object.entries(ALGORITHM_OF)) {
      if (option in policy && policy.algorithm !== algorithm) {
        contradiction(
          `adaptiveConcurrency.${option} belongs to the '${algorithm}' algorithm, not to '${policy.algorithm}'`,
        );
      }
    }
    if (
      policy.algorithm === 'headroom' &&
      (policy.maxLatency === undefined || policy.initialLimit !== undefined)
    ) {
      contradiction(`adaptiveConcurrency's 'headroom' algorithm needs maxLatency, and takes no initialLimit`);
    }
    const { minLimit, initialLimit, maxLimit, alpha, beta } = adaptiveSettings(policy);
    if (minLimit > initialLimit || initialLimit > maxLimit) {
      contradiction(
        `adaptiveConcurrency needs minLimit (${minLimit}) <= initialLimit (${initialLimit}) <= maxLimit (${maxLimit})`,
      );
    }
    if (beta < alpha) contradiction(`adaptiveConcurrency.beta (${beta}) must not be below alpha (${alpha})`);
    checkQueue(policy);
    checkPartitioning(policy);
  },
});

export function adaptiveSettings(policy: AdaptiveConcurrencyPolicy): AdaptiveSettings {
  const { algorithm, minLimit, maxLimit, latencyThreshold, alpha = 3 } = policy;
  return {
    algorithm,
    initialLimit:
      policy.initialLimit ??
      (algorithm === 'headroom' ? maxLimit : Math.max(minLimit, Math.min(maxLimit, 20))),
    minLimit,
    maxLimit,
    increase: policy.increase ?? 1,
    decreaseFactor: policy.decreaseFactor ?? 0.8,
    latencyThreshold,
    alpha,
    beta: policy.beta ?? 2 * alpha,
    tolerance: policy.tolerance ?? 1.5,
    maxLatency: policy.maxLatency ?? Infinity,
    ...queueSettings(policy),
  };
}

/** A bulkhead that sizes itself from latency and failures. It sheds the excess with `OverloadedError`. */
export function adaptiveConcurrency(
  ...given: [options?: AdaptiveConcurrencyOptions]
): AdaptiveConcurrencyPolicy {
  return adaptiveConcurrencyShape.fromArguments(given);
}
