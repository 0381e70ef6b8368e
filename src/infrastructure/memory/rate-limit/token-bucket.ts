import type { RateLimitSettings } from '../../../domain/policies/rate-limit';
import { ROUNDING, type Meter } from './meter';

/** Starts full, and refills evenly. */
export class TokenBucket implements Meter {
  private tokens: number;

  constructor(
    private settings: RateLimitSettings,
    private refilledAt: number,
  ) {
    this.tokens = settings.burst;
  }

  take(cost: number, now: number): number {
    const missing = cost - this.refill(now);
    const waitMs = (missing * this.settings.period) / this.settings.limit;
    if (waitMs > ROUNDING) return waitMs;
    this.tokens -= cost;
    return 0;
  }

  refund(cost: number, takenAt: number, now: number): void {
    const { burst, limit, period } = this.settings;
    if (now - takenAt < (burst * period) / limit) this.tokens = Math.min(burst, this.refill(now) + cost);
  }

  available(now: number): number {
    return Math.max(0, Math.floor(this.refill(now) + ROUNDING));
  }

  isIdle(now: number): boolean {
    return this.available(now) === this.settings.burst;
  }

  reconfigure(settings: RateLimitSettings, now: number): void {
    // What has been used stays used, as in the windows: a larger bucket has its new room at once.
    const used = this.settings.burst - this.refill(now);
    this.tokens = Math.max(0, settings.burst - used);
    this.settings = settings;
  }

  private refill(now: number): number {
    const { burst, limit, period } = this.settings;
    this.tokens = Math.min(burst, this.tokens + ((now - this.refilledAt) * limit) / period);
    this.refilledAt = now;
    return this.tokens;
  }
}
