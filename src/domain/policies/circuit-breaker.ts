import { backoffRule, type Backoff } from '../backoff';
import { plainDelay } from '../backoff-delay';
import type { Duration } from '../duration';
import type { FailurePredicates } from '../failure-table';
import { either, oneOf, positiveDuration, positiveRate, wholeNumber } from '../options/rules';
import { contradiction, Shape, type Draft } from '../options/shape';
import {
  admittingRules,
  checkPartitioning,
  predicateRules,
  scopeRule,
  type Admitting,
  type Scope,
} from './shared-options';

/** The options of `policies.circuitBreaker`. */
export interface CircuitBreakerOptions extends Admitting, FailurePredicates {
  /** Opens after this many failures in a row. Default: 5, unless `failureRate` is given. */
  readonly failureThreshold?: number;
  /** Opens when this share of the window's calls has failed: a fraction up to 1. */
  readonly failureRate?: number;
  /** Opens when the share `rate` of the window's calls took `duration` or longer. */
  readonly slowCall?: { readonly duration: Duration; readonly rate: number };
  /** The calls that the rates are taken over: the last so many, or a span of time. Default: the last 100. */
  readonly window?: { readonly calls: number } | { readonly duration: Duration };
  /** The rates count only once the window holds this many calls. Default: 10, or all of a smaller window. */
  readonly minimumCalls?: number;
  /** How long it stays open. A backoff lengthens that with each failed probe. Default: 30 s. */
  readonly recoveryTimeout?: Duration | Backoff;
  /** How many probes may run at a time while half open. Default: 1. */
  readonly halfOpenCalls?: number;
  /** A probe still running after this long gives up its slot. Default: the recovery timeout. */
  readonly probeTimeout?: Duration;
  /** How many probes must succeed to close it. Default: 1. */
  readonly successThreshold?: number;
  /** Instead of `successThreshold`: opens again once the share `failureRate` of `calls` probes has failed, and closes once that is out of reach. */
  readonly probeSample?: { readonly calls: number; readonly failureRate: number };
  /** Keeps counts and latencies over this span, for `circuitBreaker(name).recent`. Default: none are kept. */
  readonly statsWindow?: Duration;
  /** `'outages'` counts only what the classifier knows for an outage, and no unknown error. */
  readonly only?: 'outages';
  /** `'process'` keeps it out of a shared store. Default: `'cluster'`. */
  readonly scope?: Scope;
}

/** The last so many calls, or a span in milliseconds. */
interface BreakerWindow {
  readonly calls?: number;
  readonly duration?: number;
}

/** From how many milliseconds a call is slow, and the share of such calls that opens the breaker. */
interface SlowCall {
  readonly duration: number;
  readonly rate: number;
}

/** Stops calling a dependency that keeps failing. */
export interface CircuitBreakerPolicy extends Omit<CircuitBreakerOptions, 'window'> {
  readonly kind: 'circuitBreaker';
  readonly slowCall?: SlowCall;
  readonly window?: BreakerWindow;
  readonly recoveryTimeout: number | Backoff;
  readonly halfOpenCalls: number;
  readonly probeTimeout?: number;
  readonly statsWindow?: number;
  readonly successThreshold: number;
}

/** A breaker's numbers with every default filled in, as a store gets them. Durations are in milliseconds. */
export interface CircuitBreakerSettings {
  readonly failureThreshold: number | undefined;
  readonly failureRate: number | undefined;
  readonly slowCall: SlowCall | undefined;
  /** Undefined when no rate is watched. Otherwise it has `calls` or `duration`. */
  readonly window: BreakerWindow | undefined;
  readonly minimumCalls: number;
  readonly recoveryTimeout: number | Backoff;
  readonly halfOpenCalls: number;
  /** Undefined means the recovery timeout of the moment. */
  readonly probeTimeout: number | undefined;
  readonly successThreshold: number;
  /** How many failed or slow probes of one half-open spell open it again. Absent means 1. */
  readonly probeFailureThreshold?: number;
  readonly scope: Scope;
}

type ProbeSample = NonNullable<CircuitBreakerOptions['probeSample']>;

const windowShape = new Shape<BreakerWindow>('circuitBreaker.window', {
  rules: { calls: wholeNumber(1, 1_000_000), duration: positiveDuration },
  finish({ calls, duration }) {
    if ((calls === undefined) === (duration === undefined)) {
      contradiction('circuitBreaker.window needs exactly one of calls and duration');
    }
  },
});

const DEFAULT_WINDOW = windowShape.make({ calls: 100 });

export const circuitBreakerShape = new Shape<CircuitBreakerPolicy>('circuitBreaker', {
  rules: {
    failureThreshold: wholeNumber(1),
    failureRate: positiveRate,
    slowCall: new Shape<SlowCall>('circuitBreaker.slowCall', {
      rules: { duration: positiveDuration, rate: positiveRate },
      required: ['duration', 'rate'],
    }),
    window: windowShape,
    minimumCalls: wholeNumber(1),
    recoveryTimeout: either(positiveDuration, backoffRule),
    halfOpenCalls: wholeNumber(1),
    probeTimeout: positiveDuration,
    successThreshold: wholeNumber(1),
    probeSample: new Shape<ProbeSample>('circuitBreaker.probeSample', {
      rules: { calls: wholeNumber(1), failureRate: positiveRate },
      required: ['calls', 'failureRate'],
    }),
    statsWindow: positiveDuration,
    only: oneOf('outages'),
    scope: scopeRule,
    ...predicateRules,
    ...admittingRules,
  },
  shortForm: ['failureThreshold', 'recoveryTimeout'],
  defaults: { kind: 'circuitBreaker', recoveryTimeout: 30_000, halfOpenCalls: 1, successThreshold: 1 },
  finish(policy) {
    checkTriggers(policy);
    checkRecovery(policy.recoveryTimeout);
    checkPartitioning(policy);
    // Every policy holds the default of 1, and must be valid as options again.
    if (policy.probeSample !== undefined && policy.successThreshold !== 1) {
      contradiction('circuitBreaker takes successThreshold or probeSample, not both');
    }
    if (policy.failureRate === undefined) policy.failureThreshold ??= 5;
  },
});

function checkTriggers(policy: Draft<CircuitBreakerPolicy>): void {
  if (policy.failureThreshold !== undefined && policy.failureRate !== undefined) {
    contradiction('circuitBreaker takes failureThreshold or failureRate, not both');
  }
  if (!watchesRates(policy) && (policy.window !== undefined || policy.minimumCalls !== undefined)) {
    const option = policy.window === undefined ? 'minimumCalls' : 'window';
    contradiction(`circuitBreaker.${option} has no effect without failureRate or slowCall`);
  }
  const { calls } = policy.window ?? DEFAULT_WINDOW;
  if (calls !== undefined && policy.minimumCalls !== undefined && policy.minimumCalls > calls) {
    contradiction(
      `circuitBreaker.minimumCalls (${policy.minimumCalls}) is more than its window holds (${calls} calls), so it could never open`,
    );
  }
}

function checkRecovery(recovery: number | Backoff): void {
  if (typeof recovery === 'number') return;
  if (recovery.kind === 'sequence' ? recovery.delays.includes(0) : plainDelay(recovery, 1) === 0) {
    contradiction('circuitBreaker.recoveryTimeout must be a backoff with no delay of 0');
  }
}

function watchesRates(policy: CircuitBreakerPolicy): boolean {
  return policy.failureRate !== undefined || policy.slowCall !== undefined;
}

/** A sample as two counts, of which the first to be reached decides. One of them is reached within `calls` probes. */
function probeCounts({
  calls,
  failureRate,
}: ProbeSample): Pick<CircuitBreakerSettings, 'successThreshold' | 'probeFailureThreshold'> {
  const roundedUp = Math.ceil(failureRate * calls);
  // The product can come out a hair too high: 0.07 * 100 is 7.000000000000001.
  const failures = (roundedUp - 1) / calls >= failureRate ? roundedUp - 1 : roundedUp;
  return { successThreshold: calls - failures + 1, ...(failures > 1 && { probeFailureThreshold: failures }) };
}

export function breakerSettings(policy: CircuitBreakerPolicy): CircuitBreakerSettings {
  const window = watchesRates(policy) ? (policy.window ?? DEFAULT_WINDOW) : undefined;
  return {
    failureThreshold: policy.failureThreshold,
    failureRate: policy.failureRate,
    slowCall: policy.slowCall,
    window,
    minimumCalls: policy.minimumCalls ?? Math.min(10, window?.calls ?? Infinity),
    recoveryTimeout: policy.recoveryTimeout,
    halfOpenCalls: policy.halfOpenCalls,
    probeTimeout: policy.probeTimeout,
    successThreshold: policy.successThreshold,
    ...(policy.probeSample && probeCounts(policy.probeSample)),
    scope: policy.scope ?? 'cluster',
  };
}

/** Refuses calls for a while after failures: `circuitBreaker(5, '30s')` opens for 30 s after five in a row. */
export function circuitBreaker(
  failureThreshold?: number,
  recoveryTimeout?: Duration | Backoff,
): CircuitBreakerPolicy;
/** Refuses calls for a while after failures in a row, a rate of failures, or a rate of slow calls. */
export function circuitBreaker(options: CircuitBreakerOptions): CircuitBreakerPolicy;
export function circuitBreaker(...given: unknown[]): CircuitBreakerPolicy {
  return circuitBreakerShape.fromArguments(given);
}
