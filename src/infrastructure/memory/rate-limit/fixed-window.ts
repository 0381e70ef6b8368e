import type { RateLimitSettings } from '../../../domain/policies/rate-limit';
import { ROUNDING, type Meter } from './meter';

/** A window opens with the first call after the last one has closed. */
export class FixedWindow implements Meter {
  private openedAt = -Infinity;
  private taken = 0;

  constructor(private settings: RateLimitSettings) {}

  take(cost: number, now: number): number {
    if (this.isIdle(now)) {
      this.openedAt = now;
      this.taken = 0;
    }
    if (this.taken + cost > this.settings.limit) return this.openedAt + this.settings.period - now;
    this.taken += cost;
    return 0;
  }

  refund(cost: number, takenAt: number): void {
    if (takenAt + ROUNDING < this.openedAt) return;
    this.taken = Math.max(0, this.taken - cost);
    if (this.taken === 0) this.openedAt = -Infinity;
  }

  available(now: number): number {
    return Math.max(0, this.settings.limit - (this.isIdle(now) ? 0 : this.taken));
  }

  isIdle(now: number): boolean {
    return now + ROUNDING >= this.openedAt + this.settings.period;
  }

  reconfigure(settings: RateLimitSettings, now: number): void {
    if (this.isIdle(now)) this.openedAt = -Infinity;
    this.settings = settings;
  }
}
