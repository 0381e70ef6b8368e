import type { RateLimitSettings } from '../../../domain/policies/rate-limit';
import { ROUNDING, type Meter } from './meter';

/** Counts this window in full, and the one before by how much of it is still within a period of now. */
export class SlidingCounter implements Meter {
  private openedAt = -Infinity;
  private current = 0;
  private previous = 0;

  constructor(private settings: RateLimitSettings) {}

  take(cost: number, now: number): number {
    this.roll(now);
    const { limit, period } = this.settings;
    const room = limit - this.current - cost;
    // The share of a window after which the one before it has faded enough.
    const due = room >= 0 ? 1 - room / Math.max(this.previous, room, 1) : 2 - (limit - cost) / this.current;
    const waitMs = this.previous <= room ? 0 : this.openedAt + due * period - now;
    if (waitMs > ROUNDING) return waitMs;
    this.current += cost;
    return 0;
  }

  refund(cost: number, takenAt: number, now: number): void {
    this.roll(now);
    const before = this.openedAt - takenAt - ROUNDING;
    if (before <= 0) this.current = Math.max(0, this.current - cost);
    else if (before <= this.settings.period) this.previous = Math.max(0, this.previous - cost);
  }

  available(now: number): number {
    this.roll(now);
    const { limit, period } = this.settings;
    const counted = this.current + this.previous * (1 - (now - this.openedAt) / period);
    return Math.max(0, Math.floor(limit - counted + ROUNDING));
  }

  isIdle(now: number): boolean {
    this.roll(now);
    return this.current + this.previous === 0;
  }

  reconfigure(settings: RateLimitSettings, now: number): void {
    this.roll(now);
    this.settings = settings;
  }

  private roll(now: number): void {
    const { period } = this.settings;
    const windows = Math.floor((now + ROUNDING - this.openedAt) / period);
    if (windows >= 1) {
      this.previous = windows === 1 ? this.current : 0;
      this.current = 0;
      this.openedAt += period;
    }
    if (this.current + this.previous === 0) this.openedAt = now;
  }
}
