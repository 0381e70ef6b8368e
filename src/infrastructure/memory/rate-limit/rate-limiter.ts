import type { Clock } from '../../../application/ports/clock';
import type { Allowance, RateLimiter } from '../../../application/ports/rate-limiter';
import { GRANTED, type Permit, type Refusal, type StateId } from '../../../application/ports/store';
import type { RateLimitSettings } from '../../../domain/policies/rate-limit';
import { FixedWindow } from './fixed-window';
import type { Meter } from './meter';
import { SlidingCounter } from './sliding-counter';
import { SlidingLog } from './sliding-log';
import { TokenBucket } from './token-bucket';

const METERS = {
  tokenBucket: TokenBucket,
  fixedWindow: FixedWindow,
  slidingLog: SlidingLog,
  slidingCounter: SlidingCounter,
};

class MemoryAllowance implements Allowance {
  private meter: Meter;

  constructor(
    private settings: RateLimitSettings,
    private readonly clock: Clock,
  ) {
    this.meter = new METERS[settings.algorithm](settings, clock.now());
  }

  acquire(cost: number): Permit | Refusal {
    const retryAfterMs = this.meter.take(cost, this.clock.now());
    return retryAfterMs === 0 ? GRANTED : { admitted: false, retryAfterMs };
  }

  refund(cost: number, ageMs: number): void {
    const now = this.clock.now();
    this.meter.refund(cost, now - ageMs, now);
  }

  reset(): void {
    this.meter = new METERS[this.settings.algorithm](this.settings, this.clock.now());
  }

  available(): number {
    return this.meter.available(this.clock.now());
  }

  isIdle(): boolean {
    return this.meter.isIdle(this.clock.now());
  }

  reconfigure(settings: RateLimitSettings): void {
    this.settings = settings;
    const Algorithm = METERS[settings.algorithm];
    if (this.meter instanceof Algorithm) this.meter.reconfigure(settings, this.clock.now());
    else this.meter = new Algorithm(settings, this.clock.now());
  }
}

/** Rate limits in this process's memory. */
export class MemoryRateLimiter implements RateLimiter {
  constructor(private readonly clock: Clock) {}

  open(_id: StateId, settings: RateLimitSettings): Allowance {
    return new MemoryAllowance(settings, this.clock);
  }
}
