import type { RateLimitSettings } from '../../../domain/policies/rate-limit';

/** Sums of fractions can miss by this much, which must not cost a caller its permit. */
export const ROUNDING = 1e-7;

/** One algorithm's count of permits. It is told the time, and knows no timer. */
export interface Meter {
  /** Takes the permits and returns 0, or takes none and returns the milliseconds until there are enough. */
  take(cost: number, now: number): number;
  /** Gives back permits that were taken at `takenAt` or just before, as far as they still count. */
  refund(cost: number, takenAt: number, now: number): void;
  /** How many permits can be had. */
  available(now: number): number;
  /** Whether no permit that was taken still counts. */
  isIdle(now: number): boolean;
  /** Takes on new settings of the same algorithm. */
  reconfigure(settings: RateLimitSettings, now: number): void;
}
