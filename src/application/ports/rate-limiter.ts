import type { RateLimitSettings } from '../../domain/policies/rate-limit';
import type { Awaitable } from './awaitable';
import type { Permit, PolicyState, Refusal, Store } from './store';

/** The permits of one rate limit. The orchestrator does any waiting. */
export interface Allowance extends PolicyState<RateLimitSettings> {
  /** Takes `cost` permits, or takes none and says when there will be enough. */
  acquire(cost: number): Awaitable<Permit | Refusal>;
  /** How many permits can be had now, as last known in this process. */
  available(): number;
  /** Gives back `cost` permits that were taken `ageMs` ago, as far as they still count. Without it, none come back. */
  refund?(cost: number, ageMs: number): Awaitable<void>;
  /** Forgets every permit that was taken. */
  reset?(): Awaitable<void>;
}

/** Makes rate limits. */
export type RateLimiter = Store<RateLimitSettings, Allowance>;
