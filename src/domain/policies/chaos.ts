import type { Duration } from '../duration';
import { anyObject, callback, duration, either, flag, rate, text, wholeNumber } from '../options/rules';
import { contradiction, Shape } from '../options/shape';
import { checkPartitioning, statefulRules, type Stateful } from './shared-options';

/** The options of `policies.chaos`. */
export interface ChaosOptions extends Stateful {
  /** The share of attempts that fail without reaching the work. Default: 0. */
  readonly errorRate?: number;
  /** What they fail with: an error, a function that makes one, or a message. Default: an `InfrastructureError`. */
  readonly error?: string | object | (() => unknown);
  /** The share of attempts that are delayed. Default: 0. */
  readonly latencyRate?: number;
  /** The shortest delay. Default: 0. */
  readonly minLatency?: Duration;
  /** The longest delay. Default: `minLatency`. */
  readonly maxLatency?: Duration;
  /** Makes the same attempts fail in each run. Default: the orchestrator's `random` decides. */
  readonly seed?: number;
  /** Lets it act when `NODE_ENV` is `production`. Default: false. */
  readonly allowInProduction?: boolean;
}

/** Injects failures and delays. */
export interface ChaosPolicy extends ChaosOptions {
  readonly kind: 'chaos';
  readonly errorRate: number;
  readonly latencyRate: number;
  readonly minLatency: number;
  readonly maxLatency?: number;
}

export const chaosShape = new Shape<ChaosPolicy>('chaos', {
  rules: {
    errorRate: rate,
    error: either(text, either(callback<() => unknown>(), anyObject)),
    latencyRate: rate,
    minLatency: duration,
    maxLatency: duration,
    seed: wholeNumber(0),
    allowInProduction: flag,
    ...statefulRules,
  },
  defaults: { kind: 'chaos', errorRate: 0, latencyRate: 0, minLatency: 0 },
  finish(policy) {
    const { latencyRate, minLatency, maxLatency = minLatency } = policy;
    if (maxLatency < minLatency) {
      contradiction(`chaos.maxLatency (${maxLatency} ms) is below its minLatency (${minLatency} ms)`);
    }
    if (latencyRate > 0 && maxLatency === 0)
      contradiction('chaos.latencyRate needs a minLatency or a maxLatency');
    checkPartitioning(policy, policy.seed === undefined ? 'a seed' : undefined);
  },
});

/** Makes a share of attempts fail or lag, to try out the policies around it. It is inert in production. */
export function chaos(...given: [options: ChaosOptions]): ChaosPolicy {
  return chaosShape.fromArguments(given);
}
