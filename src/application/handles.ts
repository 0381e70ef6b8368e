import type { CircuitState } from '../domain/events';
import type { Circuit, CircuitStats } from './ports/breaker-store';
import type { StateRegistry } from './state/state-registry';
import type { BulkheadGate } from './strategies/bulkhead';
import type { RateGate } from './strategies/rate-limit';

/** Every breaker under one name. It reports the one that is worst off, and stays up to date. */
export interface CircuitBreakerHandle {
  readonly state: CircuitState;
  readonly stats: CircuitStats;
  /** Opens them until `reset()`, together with any that come into being meanwhile. */
  isolate(): Promise<void>;
  /** Closes them and forgets their failures. */
  reset(): Promise<void>;
}

/** Every rate limit under one name. It reports the one that is worst off, and stays up to date. */
export interface RateLimiterHandle {
  readonly stats: {
    /** Permits that can be had now. Infinity until the name has a rate limit. */
    readonly available: number;
    /** Calls that wait for a permit. */
    readonly queued: number;
  };
}

/** Every bulkhead under one name. It reports the one that is worst off, and stays up to date. */
export interface BulkheadHandle {
  readonly stats: {
    /** Free slots. Infinity until the name has a bulkhead. */
    readonly available: number;
    /** Slots that are taken. */
    readonly running: number;
    /** Calls that wait for a slot. */
    readonly queued: number;
  };
}

const SEVERITY: Readonly<Record<CircuitState, number>> = { closed: 0, halfOpen: 1, open: 2 };

/** The reading that ranks highest, comparing one figure after another. */
function worstOf<T>(readings: readonly T[], none: T, rank: (reading: T) => readonly number[]): T {
  const isWorse = (reading: T, than: T): boolean => {
    const others = rank(than);
    const difference = rank(reading).map((figure, index) => figure - (others[index] ?? 0));
    return (difference.find((figure) => figure !== 0) ?? 0) > 0;
  };
  return readings.reduce(
    (worst, reading) => (isWorse(reading, worst) ? reading : worst),
    readings[0] ?? none,
  );
}

export function circuitBreakerHandle(
  name: string,
  states: StateRegistry,
  isolated: Set<string>,
): CircuitBreakerHandle {
  const circuits = (): Circuit[] => states.statesOf<Circuit>('circuitBreaker', name);
  const worst = (): { state: CircuitState; stats: CircuitStats } =>
    worstOf(
      circuits().map((circuit) => ({ state: circuit.state(), stats: circuit.stats() })),
      {
        state: isolated.has(name) ? 'open' : 'closed',
        stats: {
          isolated: isolated.has(name),
          consecutiveFailures: 0,
          calls: 0,
          failureRate: 0,
          slowCallRate: 0,
        },
      },
      ({ state, stats }) => [
        SEVERITY[state],
        stats.failureRate,
        stats.consecutiveFailures,
        stats.slowCallRate,
      ],
    );
  return {
    get state() {
      return worst().state;
    },
    get stats() {
      return worst().stats;
    },
    async isolate() {
      isolated.add(name);
      await Promise.all(circuits().map(async (circuit) => circuit.isolate()));
    },
    async reset() {
      isolated.delete(name);
      await Promise.all(circuits().map(async (circuit) => circuit.reset()));
    },
  };
}

function load({ queued, available }: { queued: number; available: number }): number[] {
  return [queued, -available];
}

export function rateLimiterHandle(name: string, states: StateRegistry): RateLimiterHandle {
  return {
    get stats() {
      const readings = states
        .statesOf<RateGate>('rateLimit', name)
        .map(({ allowance, queued }) => ({ available: allowance.available(), queued }));
      return worstOf(readings, { available: Infinity, queued: 0 }, load);
    },
  };
}

export function bulkheadHandle(name: string, states: StateRegistry): BulkheadHandle {
  return {
    get stats() {
      const readings = states.statesOf<BulkheadGate>('bulkhead', name).map(({ pool, settings, queued }) => {
        const running = pool.running();
        return { available: Math.max(0, settings.maxConcurrent - running), running, queued };
      });
      return worstOf(readings, { available: Infinity, running: 0, queued: 0 }, load);
    },
  };
}
