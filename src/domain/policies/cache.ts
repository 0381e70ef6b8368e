import type { Duration } from '../duration';
import type { FailurePredicates } from '../failure-table';
import { duration, oneOf, positiveDuration, wholeNumber } from '../options/rules';
import { Shape } from '../options/shape';
import {
  checkPartitioning,
  predicateRules,
  scopeRule,
  statefulRules,
  type Scope,
  type Stateful,
} from './shared-options';

/** Which entry makes room: the least recently used, the least often used, or the oldest. */
export type Eviction = 'lru' | 'lfu' | 'fifo';

/** The options of `policies.cache`. */
export interface CacheOptions extends Stateful, FailurePredicates {
  /** How long a value is fresh. */
  readonly ttl: Duration;
  /** How many entries to keep. Default: 1,000. */
  readonly maxSize?: number;
  /** Default: `'lru'`. */
  readonly eviction?: Eviction;
  /** For how long after its `ttl` a value may still stand in for a failure. Default: 0. */
  readonly staleIfError?: Duration;
  /** `'cluster'` shares it between processes, given a shared store. Default: `'process'`. */
  readonly scope?: Scope;
}

/** A cache's numbers, as a store gets them. Durations are in milliseconds. */
export interface CacheSettings {
  readonly ttl: number;
  readonly maxSize: number;
  readonly eviction: Eviction;
  readonly staleIfError: number;
  readonly scope: Scope;
}

/** Remembers results by the call's key. */
export interface CachePolicy extends CacheOptions {
  readonly kind: 'cache';
  readonly ttl: number;
  readonly maxSize: number;
  readonly eviction: Eviction;
  readonly staleIfError: number;
}

export const cacheShape = new Shape<CachePolicy>('cache', {
  rules: {
    ttl: positiveDuration,
    maxSize: wholeNumber(1, 10_000_000),
    eviction: oneOf('lru', 'lfu', 'fifo'),
    staleIfError: duration,
    scope: scopeRule,
    ...predicateRules,
    ...statefulRules,
  },
  shortForm: ['ttl'],
  defaults: { kind: 'cache', maxSize: 1000, eviction: 'lru', staleIfError: 0 },
  required: ['ttl'],
  finish: checkPartitioning,
});

export function cacheSettings(policy: CachePolicy): CacheSettings {
  const { ttl, maxSize, eviction, staleIfError, scope = 'process' } = policy;
  return { ttl, maxSize, eviction, staleIfError, scope };
}

/** Answers a call from an earlier one with the same name, partition and `key`: `cache('5m')`. */
export function cache(...given: [ttlOrOptions: Duration | CacheOptions]): CachePolicy {
  return cacheShape.fromArguments(given);
}
