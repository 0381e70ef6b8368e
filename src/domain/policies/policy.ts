import type { AdaptiveConcurrencyPolicy } from './adaptive-concurrency';
import type { AdaptiveThrottlePolicy } from './adaptive-throttle';
import type { BulkheadPolicy } from './bulkhead';
import type { CachePolicy } from './cache';
import type { ChaosPolicy } from './chaos';
import type { CircuitBreakerPolicy } from './circuit-breaker';
import type { CoalescePolicy } from './coalesce';
import type { FallbackPolicy } from './fallback';
import type { HedgePolicy } from './hedge';
import type { RateLimitPolicy } from './rate-limit';
import type { ReconnectPolicy } from './reconnect';
import type { RetryPolicy } from './retry';
import type { TimeoutPolicy } from './timeout';

/** Runs the work as it is. */
export interface NonePolicy {
  readonly kind: 'none';
}

/** Policies around one another, the first outermost. */
export interface CombinedPolicy<F = never> {
  readonly kind: 'combine';
  readonly policies: readonly ResiliencePolicy<F>[];
  /** Set by `policies.shared`. */
  readonly shared?: boolean;
}

/** Stands for the policy registered under a name. */
export interface NamedPolicy {
  readonly kind: 'named';
  readonly name: string;
  readonly defaultPolicy?: ResiliencePolicy;
}

/** Your own kinds of policy, by kind. Add to it with `declare module 'holdfast'`. */
// eslint-disable-next-line @typescript-eslint/no-empty-object-type -- filled by module augmentation
export interface CustomPolicies {}

/** The names of your registered policies, as keys. Once `declare module 'holdfast'` adds one, no other name compiles. */
// eslint-disable-next-line @typescript-eslint/no-empty-object-type -- filled by module augmentation
export interface PolicyNames {}

/** A key of `PolicyNames`, or any string while that is empty. */
export type PolicyName = [keyof PolicyNames] extends [never] ? string : Extract<keyof PolicyNames, string>;

/** Policies under the names that they are to be registered with. */
export type PoliciesByName = string extends PolicyName
  ? Readonly<Record<string, ResiliencePolicy>>
  : Readonly<Partial<Record<PolicyName, ResiliencePolicy>>>;

/** The kinds that Holdfast has a strategy for. */
export type BuiltInPolicy<F = never> =
  | RetryPolicy
  | CircuitBreakerPolicy
  | RateLimitPolicy
  | TimeoutPolicy
  | BulkheadPolicy
  | FallbackPolicy<F>
  | HedgePolicy
  | CachePolicy
  | CoalescePolicy
  | AdaptiveConcurrencyPolicy
  | AdaptiveThrottlePolicy
  | ReconnectPolicy
  | ChaosPolicy;

/** Frozen data that says how to protect a call. `F` is the type that its fallback gives, if it has one. */
export type ResiliencePolicy<F = never> =
  // eslint-disable-next-line @typescript-eslint/no-redundant-type-constituents -- never, until a user adds a kind
  NonePolicy | CombinedPolicy<F> | NamedPolicy | BuiltInPolicy<F> | CustomPolicies[keyof CustomPolicies];

/** The type that a policy's fallbacks give. */
export type FallbackOf<P> =
  P extends FallbackPolicy<infer F> ? F : P extends CombinedPolicy<infer F> ? F : never;
