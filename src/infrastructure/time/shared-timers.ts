import type { Timer } from '../../application/ports/clock';
import { realTimers } from './real-timers';
import { ScopedTimer } from './scoped-timer';
import { TimerHeap } from './timer-heap';

/** `setTimeout` fires at once when asked for more. */
export const LONGEST_TIMEOUT_MS = 2 ** 31 - 1;

/** Any number of timers on one of Node's, which costs a fraction of setting and clearing one for each call. */
export class SharedTimers {
  private readonly heap = new TimerHeap<ScopedTimer>();
  private alarm: NodeJS.Timeout | undefined = undefined;
  private alarmAt = Infinity;
  private disarming: NodeJS.Immediate | undefined = undefined;

  constructor(
    private readonly now: () => number,
    private readonly onIdle: () => void,
  ) {}

  get isEmpty(): boolean {
    return this.heap.size === 0;
  }

  set(now: number, delayMs: number, callback: () => void): Timer {
    const timer = new ScopedTimer(now + delayMs, callback, this);
    this.heap.add(timer);
    if (timer.dueAt < this.alarmAt) this.arm(now, timer.dueAt);
    else if (this.heap.size === 1) this.alarm?.ref();
    return timer;
  }

  remove(timer: ScopedTimer): void {
    this.heap.remove(timer);
    if (this.heap.size > 0) return;
    // Cleared only after this turn of the event loop, since the next call often follows within it.
    this.alarm?.unref();
    this.disarming ??= realTimers.setImmediate(() => this.disarmIfIdle()).unref();
  }

  private disarmIfIdle(): void {
    this.disarming = undefined;
    if (this.heap.size > 0) return;
    realTimers.clearTimeout(this.alarm);
    this.alarm = undefined;
    this.alarmAt = Infinity;
    this.onIdle();
  }

  private arm(now: number, dueAt: number): void {
    const delayMs = Math.min(dueAt - now, LONGEST_TIMEOUT_MS);
    realTimers.clearTimeout(this.alarm);
    this.alarmAt = now + delayMs;
    this.alarm = realTimers.setTimeout(() => this.sweep(), Math.max(1, Math.ceil(delayMs)));
  }

  private sweep(): void {
    const now = this.now();
    for (let timer = this.heap.first; timer !== undefined && timer.dueAt <= now; timer = this.heap.first) {
      this.heap.remove(timer);
      // Each in an immediate of its own: what one sets off then runs before the next fires, and after a stall
      // the replies that have arrived are read before their timeouts are.
      realTimers.setImmediate(fire, timer);
    }
    this.alarm = undefined;
    this.alarmAt = Infinity;
    if (this.heap.first !== undefined) this.arm(now, this.heap.first.dueAt);
  }
}

function fire(timer: ScopedTimer): void {
  timer.fire();
}
