import type { ResilienceEvent } from '../../../domain/events';
import type { Layer } from '../../../domain/policies/layers';
import type { RateLimitSettings } from '../../../domain/policies/rate-limit';
import type { Allowance } from '../../ports/rate-limiter';

/** What an integration knows of one outcome of its work, and a policy cannot. */
export interface OutcomeFacts {
  /** `false` keeps a retry or a hedge from following this error, which a breaker still counts. `true` says that it is no mistake. */
  readonly repeatable?: boolean;
  /** The request never left, so it may be repeated even if it is not idempotent. */
  readonly neverSent?: boolean;
  /** `false` keeps this value out of a cache. */
  readonly keepable?: boolean;
  /** The wait that this value asks for, should a policy refuse it. */
  readonly retryAfterMs?: number;
}

/** An enforced rate limit that a call has asked for a permit. */
export interface RateLimitCheck {
  readonly type: 'rateLimitCheck';
  readonly settings: RateLimitSettings;
  readonly allowance: Pick<Allowance, 'available'>;
}

/** What Holdfast's own integrations can say of a call, beyond its options. */
export interface CallSetup {
  /** The call's name is only a default, which gives way to that of a registered policy. */
  readonly isNameDefault?: boolean;
  /** The work is this process's own handler, so a stall is its slowness. */
  readonly isInbound?: boolean;
  /** Stands for the call's name in cache keys, where that name is not the call's alone. */
  readonly keyScope?: string;
  /** Changes the stack before it is compiled, and may add a layer with a strategy of its own. A plan is kept for each such function. */
  readonly adapt?: (stack: readonly Layer[]) => readonly Layer[];
  /** Is given the way to return each permit that a rate limit grants the call. */
  readonly onPermit?: (giveBack: () => void) => void;
  /** Asked as a slot is due back. While work that was given up on still runs, it answers with a promise of its end. */
  readonly lingering?: () => Promise<void> | undefined;
  /** Asked at a timeout: whether the work is only waiting for its own caller. */
  readonly isCallersDelay?: () => boolean;
  readonly factsOf?: (outcome: unknown) => OutcomeFacts | undefined;
  readonly onEvent?: (event: ResilienceEvent | RateLimitCheck) => void;
}

/** The call options that carry an integration's `CallSetup`, and a decorated method's. Symbols survive a wrapper's spread. */
export const SETUP = Symbol('holdfast.setup');
export const METHOD = Symbol('holdfast.method');
