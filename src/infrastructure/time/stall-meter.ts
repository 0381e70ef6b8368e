import { AsyncResource } from 'node:async_hooks';
import { realTimers } from './real-timers';

const TICK_MS = 15;
/** So long without a tick is a stall, and not the event loop's usual jitter. */
const STALL_MS = 40;

/** Adds up the time for which the event loop has stood still. It ticks only while somebody may ask, and holds no process open. */
export class StallMeter {
  private total = 0;
  private tickedAt = 0;
  private watchUntil = 0;
  private timer: NodeJS.Timeout | undefined = undefined;
  /** Outside any call's async context, which the timer would keep. */
  private readonly start = AsyncResource.bind(() =>
    realTimers.setTimeout(() => this.tick(), TICK_MS).unref(),
  );

  constructor(
    private readonly now: () => number,
    private readonly isNeeded: () => boolean,
  ) {}

  read(now: number, watchMs: number): number {
    if (now + watchMs > this.watchUntil) this.watchUntil = now + watchMs;
    if (this.timer === undefined) {
      this.tickedAt = now;
      this.timer = this.start();
    }
    const gap = now - this.tickedAt;
    return gap > STALL_MS ? this.total + gap : this.total;
  }

  /** Measures up to now, and stops unless it is still needed. */
  tick(): void {
    if (this.timer === undefined) return;
    const now = this.now();
    const gap = now - this.tickedAt;
    if (gap > STALL_MS) {
      this.total += gap;
      this.watchUntil += gap;
    }
    this.tickedAt = now;
    if (now < this.watchUntil || this.isNeeded()) return void this.timer.refresh();
    realTimers.clearTimeout(this.timer);
    this.timer = undefined;
  }
}
