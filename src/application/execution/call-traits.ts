import type { ResilienceEvent } from '../../domain/events';
import type { RateLimitSettings } from '../../domain/policies/rate-limit';
import type { Allowance } from '../ports/rate-limiter';
import type { DerivedContext, StrategyContext, StrategyEnvironment } from '../strategy';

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
  /** `false` keeps a retry or a hedge from following this error. A breaker still counts it. */
  mayRepeat?(error: unknown): boolean;
  /** `false` keeps this value out of a cache. */
  mayKeep?(value: unknown): boolean;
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
