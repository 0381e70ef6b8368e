import type { ResilienceEvent } from '../../domain/events';
import type { RateGate } from '../strategies/rate-limit';
import type { StrategyContext, StrategyEnvironment } from '../strategy';
import type { Call } from './call';
import type { Context } from './context';

/** What an integration knows of its calls, and a policy cannot. */
export interface CallTraits {
  /** Keeps the call out of every cache and coalesce policy. */
  readonly isPrivate?: boolean;
  /** Gets the call's outermost context, to cancel it by. That costs far less than an `AbortSignal`. */
  began?(root: Context): void;
  /** Holds back an attempt, outside its own timeout. Only calls `toHosts` are asked. */
  holdBack?(context: StrategyContext): Promise<void> | undefined;
  /** `false` keeps a retry or a hedge from following this error. A breaker still counts it. */
  mayRepeat?(error: unknown): boolean;
  /** `false` keeps this value out of a cache. */
  mayKeep?(value: unknown): boolean;
  /** Is told of each enforced rate limit that the call asks. */
  metRateLimit?(gate: RateGate): void;
}

export function traitsOf(context: StrategyContext): CallTraits | undefined {
  return (context.call as Call).traits;
}

/** Emits an event, and tells it to whoever traces the call that it is about. */
export function announce(
  environment: StrategyEnvironment,
  { call }: StrategyContext,
  event: ResilienceEvent,
): void {
  environment.emit(event);
  (call as Call).witness?.(event);
}
