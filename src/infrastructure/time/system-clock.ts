import { performance as nodePerformance } from 'node:perf_hooks';
import { setTimeout as nodeSetTimeout } from 'node:timers';
import type { Clock, Timer, TimerOptions } from '../../application/ports/clock';
import { LONGEST_TIMEOUT_MS, SharedTimers } from './shared-timers';

/** The process's monotonic clock. It follows fake timers whenever a test installs or removes them. */
export class SystemClock implements Clock {
  /** Keeps time from going back when the source changes: a fake one starts at 0. */
  private offset = 0;
  private source: { now(): number } = nodePerformance;
  private sourceTimeout: unknown = nodeSetTimeout;
  private realOffset = 0;
  // Real timers stay on real time while fake ones are installed.
  private readonly shared = new SharedTimers(() => nodePerformance.now() + this.realOffset);

  now(): number {
    if (setTimeout !== this.sourceTimeout) this.changeSource();
    return this.source.now() + this.offset;
  }

  setTimer(delayMs: number, callback: () => void, options?: TimerOptions): Timer {
    const now = this.now();
    // A test may clear or count fake timers at any moment, so none of those is shared or left behind.
    return this.sourceTimeout === nodeSetTimeout && !options?.background
      ? this.shared.set(now, delayMs, callback)
      : ownTimer(now + delayMs, delayMs, callback, options);
  }

  private changeSource(): void {
    const source = setTimeout === nodeSetTimeout ? nodePerformance : performance;
    // Whole milliseconds, so that sums of a fake clock's whole milliseconds stay exact.
    if (source !== this.source) this.offset = Math.ceil(this.source.now() + this.offset - source.now());
    if (source === nodePerformance) this.realOffset = this.offset;
    this.source = source;
    this.sourceTimeout = setTimeout;
  }
}

function ownTimer(
  dueAt: number,
  delayMs: number,
  callback: () => void,
  options: TimerOptions | undefined,
): Timer {
  const clear = clearTimeout;
  let handle: NodeJS.Timeout;
  const wait = (leftMs: number): void => {
    const next = leftMs > LONGEST_TIMEOUT_MS ? (): void => wait(leftMs - LONGEST_TIMEOUT_MS) : callback;
    handle = setTimeout(next, Math.min(leftMs, LONGEST_TIMEOUT_MS));
    if (options?.background) handle.unref();
  };
  wait(Math.ceil(delayMs));
  return { dueAt, cancel: () => clear(handle) };
}
