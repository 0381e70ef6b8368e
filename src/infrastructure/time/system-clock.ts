import { performance as nodePerformance } from 'node:perf_hooks';
import type { Clock, Timer, TimerOptions } from '../../application/ports/clock';
import { OwnTimer } from './own-timer';
import { isReal, noteRealTimers } from './real-timers';
import { SharedTimers } from './shared-timers';
import { StallMeter } from './stall-meter';

interface TimeSource {
  now(): number;
}

/** The time that moves with a `setTimeout` that is not Node's own. node:test fakes `Date` alone. */
function sourceBeside(timer: object): TimeSource {
  const faked = (timer as { clock?: { performance?: TimeSource } }).clock?.performance;
  return faked ?? ('isMock' in Date ? Date : performance);
}

/** The process's monotonic clock. It follows fake timers whenever a test installs or removes them. */
export class SystemClock implements Clock {
  /** Keeps time from going back when the source changes: a fake one starts at 0. */
  private offset = 0;
  private source: TimeSource = nodePerformance;
  private sourceTimeout: unknown = undefined;
  private isFaked = false;
  private latestFaked = 0;
  private realOffset = 0;
  // Real timers stay on real time while fake ones are installed.
  private readonly realNow = (): number => nodePerformance.now() + this.realOffset;
  private readonly shared: SharedTimers = new SharedTimers(this.realNow, () => this.stalls.tick());
  private readonly stalls = new StallMeter(this.realNow, () => !this.shared.isEmpty);
  /** The fake timers that later calls depend on. */
  private readonly lasting = new Set<OwnTimer>();

  now(): number {
    if (setTimeout !== this.sourceTimeout) this.changeSource();
    if (!this.isFaked) return nodePerformance.now() + this.offset;
    // A test may set a fake `Date` back.
    this.offset += Math.max(0, this.latestFaked - this.source.now() - this.offset);
    return (this.latestFaked = this.source.now() + this.offset);
  }

  setTimer(delayMs: number, callback: () => void, options?: TimerOptions): Timer {
    const now = this.now();
    // A test may clear or count fake timers at any moment, so none of those is shared or left behind.
    if (!this.isFaked && !options?.background) return this.shared.set(now, delayMs, callback);
    const timer = new OwnTimer(now + delayMs, callback, this.ended);
    timer.start(delayMs, options?.background === true);
    if (this.isFaked && options?.lasting) this.lasting.add(timer);
    return timer;
  }

  stalledMs(now: number, watchMs: number): number {
    return this.isFaked ? 0 : this.stalls.read(now, watchMs);
  }

  private readonly ended = (timer: OwnTimer, hasFired: boolean): void => {
    this.lasting.delete(timer);
    // Fake timers may come without a fake time.
    if (hasFired && this.isFaked) this.latestFaked = Math.max(this.now(), timer.dueAt);
  };

  private changeSource(): void {
    const before = Math.max(this.source.now() + this.offset, this.latestFaked);
    this.isFaked = !isReal(setTimeout, 'setTimeout');
    const source = this.isFaked ? sourceBeside(setTimeout) : nodePerformance;
    // Whole milliseconds, so that sums of a fake clock's whole milliseconds stay exact.
    if (source !== this.source || before > source.now() + this.offset)
      this.offset = Math.ceil(before - source.now());
    if (!this.isFaked) this.realOffset = this.offset;
    this.source = source;
    this.sourceTimeout = setTimeout;
    noteRealTimers();
    for (const timer of this.lasting) timer.start(Math.max(0, timer.dueAt - before), true);
  }
}
