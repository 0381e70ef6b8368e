import type { AdaptiveGate } from '../adaptive-concurrency/strategy';
import type { BulkheadGate } from '../bulkhead';
import type { RateGate } from '../rate-limit';
import { worstOf, type StatesOfKind } from '../worst-of';

/** Every rate limit under one name. It reports the one that is worst off, and stays up to date. */
export interface RateLimiterHandle {
  readonly stats: {
    /** Permits that can be had now. Infinity until the name has a rate limit. */
    readonly available: number;
    /** Calls that wait for a permit. */
    readonly queued: number;
  };
}

/** Every bulkhead, or every adaptive limit, under one name. It reports the one that is worst off, and stays up to date. */
export interface ConcurrencyHandle {
  readonly stats: {
    /** Slots in all. Infinity until the name has such a policy. */
    readonly limit: number;
    /** Free slots. */
    readonly available: number;
    /** Slots that are taken. */
    readonly running: number;
    /** Calls that wait for a slot. */
    readonly queued: number;
  };
}

function load({ queued, available }: { queued: number; available: number }): number[] {
  return [queued, -available];
}

export function rateLimiterHandle(states: StatesOfKind): RateLimiterHandle {
  return {
    get stats() {
      const readings = states<RateGate>('rateLimit').map(({ allowance, queued }) => ({
        available: allowance.available(),
        queued,
      }));
      return worstOf(readings, { available: Infinity, queued: 0 }, load);
    },
  };
}

function concurrencyHandle(
  read: () => { limit: number; running: number; queued: number }[],
): ConcurrencyHandle {
  return {
    get stats() {
      const readings = read().map((slots) => ({
        ...slots,
        available: Math.max(0, slots.limit - slots.running),
      }));
      return worstOf(readings, { limit: Infinity, available: Infinity, running: 0, queued: 0 }, load);
    },
  };
}

export function bulkheadHandle(states: StatesOfKind): ConcurrencyHandle {
  return concurrencyHandle(() =>
    states<BulkheadGate>('bulkhead').map(({ pool, settings, queued }) => ({
      limit: settings.maxConcurrent,
      running: pool.running(),
      queued,
    })),
  );
}

export function adaptiveConcurrencyHandle(states: StatesOfKind): ConcurrencyHandle {
  return concurrencyHandle(() =>
    states<AdaptiveGate>('adaptiveConcurrency').map(({ pool: { limit, running }, queued }) => ({
      limit,
      running,
      queued,
    })),
  );
}
