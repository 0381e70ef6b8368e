import { circuitBreaker } from '../policies/circuit-breaker';
import { combine, none } from '../policies/composition';
import type { ResiliencePolicy } from '../policies/policy';
import { timeout } from '../policies/timeout';
import { bulkheadPresets, circuitBreakerPresets, overlaid, rateLimitPresets, retryPresets } from './single';
import { database, externalApi, standard } from './stacks';

/** Policies by name, ready for `createOrchestrator({ policies })`. */
export type PolicySet = Readonly<Record<string, ResiliencePolicy>> &
  Readonly<Record<'database' | 'externalApi' | 'cache', ResiliencePolicy>>;

/** Ready-made policies. Each takes overrides. */
export const presets = Object.freeze({
  retry: retryPresets,
  circuitBreaker: circuitBreakerPresets,
  rateLimit: rateLimitPresets,
  bulkhead: bulkheadPresets,

  /** For any remote call. `timeout` (10 s) bounds one attempt. What else it holds may be retuned in any release. */
  standard,
  /** For another party's API: patient retries, a breaker that rests a minute, 100 calls a second, 10 s an attempt. */
  externalApi,
  /** For SQL: repeats only what provably did not apply, and does not hold bad queries against the server. */
  database,

  /** `database`, `externalApi`, and a `cache` policy that gives up on a cache server within 250 ms. */
  production(overrides?: Partial<PolicySet>): PolicySet {
    const cache = combine(
      circuitBreaker({ failureThreshold: 5, recoveryTimeout: '5s', classify: true }),
      timeout('250ms'),
    );
    return overlaid<PolicySet>({ database: database(), externalApi: externalApi(), cache }, overrides);
  },

  /** The same names with no retry and no breaker, so that faults show at once, and a minute for each call. */
  development(overrides?: Partial<PolicySet>): PolicySet {
    return overlaid<PolicySet>(
      { database: timeout('1m'), externalApi: timeout('1m'), cache: none() },
      overrides,
    );
  },
});
