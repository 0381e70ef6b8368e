import type { AdaptiveSettings } from '../../../domain/policies/adaptive-concurrency';
import type { Verdict } from '../../ports/breaker-store';

/** A call that has ended. */
export interface Ending {
  readonly verdict: Verdict;
  readonly startedAt: number;
  /** How many calls were running once it had started. */
  readonly inFlight: number;
  /** How much of its time it spent in Holdfast's own queues. */
  readonly queuedMs?: number;
}

/** Works out how many calls a dependency can take at a time. It is told the time, and knows no timer. */
export interface LimitFinder {
  readonly limit: number;
  /** Whether a call may join so many that are running. */
  admits(running: number, now: number): boolean;
  started(now: number): void;
  ended(call: Ending, running: number, now: number): void;
  /** Takes on new settings of the same algorithm. */
  reconfigure(settings: AdaptiveSettings): void;
}
