import type { StrategyContext } from '../calls/contract/strategy';
import type { Clock } from '../ports/clock';

/**
 * A running total of the milliseconds that were not the dependency's: in Holdfast's own queues, and in stalls of this
 * process. Read it when an attempt begins and when it ends. Stalls are measured for `watchMs`, or while a timer is pending.
 */
export function lostMs(context: StrategyContext, clock: Clock, now: number, watchMs: number): number {
  const stalledMs = context.call.setup?.isInbound ? undefined : clock.stalledMs?.(now, watchMs);
  return context.queuedMs() + (stalledMs ?? 0);
}

/** Counts the time from now as spent in a queue, until the function that it gives is called. */
export function beginQueueing(context: StrategyContext, clock: Clock): () => void {
  const since = clock.now();
  let until: number | undefined;
  context.addQueued(() => (until ?? clock.now()) - since);
  return () => void (until = clock.now());
}
