import type { ResilienceEvent } from '../../../domain/events';
import type { RateLimitSettings } from '../../../domain/policies/rate-limit';
import type { Allowance } from '../../ports/rate-limiter';
import type { DerivedContext, StrategyContext, StrategyEnvironment } from '../contract/strategy';

/** A rate limit, as far as it can be shown to a client. */
export interface RateLimitView {
  readonly settings: RateLimitSettings;
  readonly allowance: Pick<Allowance, 'available'>;
}

/** The parts of a call that only Holdfast's own strategies see. */
export interface Accompanied {
  readonly traits?: CallTraits;
  /** Hears the events that are about this call. */
  readonly witness?: (event: ResilienceEvent) => void;
}

/** What an integration knows of one outcome, and a policy cannot. */
export interface OutcomeFacts {
  /** `false` keeps a retry or a hedge from following this error, which a breaker still counts. `true` says that it is no mistake. */
  readonly repeatable?: boolean;
  /** The request never left, so it may be repeated even if it is not idempotent. */
  readonly neverSent?: boolean;
  /** `false` keeps this value out of a cache. */
  readonly keepable?: boolean;
}

/** What an integration knows of its calls, and a policy cannot. */
export interface CallTraits {
  /** Whether the call's partition is a host. Such a call has no overrides. */
  readonly toHosts?: boolean;
  /** Keeps the call out of every cache and coalesce policy. */
  readonly isPrivate?: boolean;
  /** Keeps every fallback from answering in the work's place. */
  readonly refusesFallback?: boolean;
  /** Gets the call's outermost context, to cancel it by. That costs far less than an `AbortSignal`. */
  began?(root: DerivedContext): void;
  /** Holds back an attempt, outside its own timeout. Only calls `toHosts` are asked. */
  holdBack?(context: StrategyContext): Promise<void> | undefined;
  /** What the integration knows of an error or a value of its work. */
  factsOf?(outcome: unknown): OutcomeFacts | undefined;
  /** Is told of each enforced rate limit that the call asks. */
  metRateLimit?(limit: RateLimitView): void;
}

export function traitsOf(context: StrategyContext): CallTraits | undefined {
  return (context.call as Accompanied).traits;
}

/** Emits an event, and tells it to whoever traces the call that it is about. */
export function announce(
  environment: StrategyEnvironment,
  { call }: StrategyContext,
  event: ResilienceEvent,
): void {
  environment.emit(event);
  (call as Accompanied).witness?.(event);
}
