import type { Clock, Timer } from '../../application/ports/clock';
import { realTimers } from './real-timers';
import { ScopedTimer } from './scoped-timer';
import { TimerHeap } from './timer-heap';

/** Resolves once every promise that can settle without time passing has done so. Fake timers do not hold it up. */
export function settle(): Promise<void> {
  return new Promise((resolve) => realTimers.setImmediate(resolve));
}

/** Time that stands still until it is moved. It starts at 0. */
export abstract class VirtualClock implements Clock {
  private time = 0;
  private readonly timers = new TimerHeap<ScopedTimer>();

  /** How many timers are waiting. */
  get pendingTimers(): number {
    return this.timers.size;
  }

  /** The milliseconds that have passed. */
  now(): number {
    return this.time;
  }

  /** Calls back once `delayMs` have passed on this clock. */
  setTimer(delayMs: number, callback: () => void): Timer {
    const timer = new ScopedTimer(this.time + Math.max(0, delayMs), callback, this.timers);
    this.timers.add(timer);
    return timer;
  }

  /** @internal Moves to the next timer and fires it, if one is due by `limit`; otherwise moves to `limit`. */
  protected step(limit: number): boolean {
    const timer = this.timers.first;
    if (timer === undefined || timer.dueAt > limit) {
      if (limit !== Infinity) this.time = Math.max(this.time, limit);
      return false;
    }
    this.time = timer.dueAt;
    this.timers.remove(timer);
    timer.fire();
    return true;
  }
}
