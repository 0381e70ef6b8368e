import type { CircuitState } from '../../../domain/events';
import type { BreakerStore, Circuit, CircuitStats } from '../../ports/breaker-store';
import { worstOf, type StatesOfKind } from '../worst-of';

/** Every breaker under one name. It reports the one that is worst off, and stays up to date. */
export interface CircuitBreakerHandle {
  readonly state: CircuitState;
  readonly stats: CircuitStats;
  /** Opens them until `reset()`, together with any that come into being meanwhile. Shared ones open in every process. */
  isolate(): Promise<void>;
  /** Closes them and forgets their failures. Shared ones close in every process. */
  reset(): Promise<void>;
}

/** The names that are held open by hand, each with the shared store that was told so, if any. */
export type Isolations = Map<string, BreakerStore | undefined>;

const SEVERITY: Readonly<Record<CircuitState, number>> = { closed: 0, halfOpen: 1, open: 2 };

/** Without a shared store, the handle acts on this process alone. */
export function circuitBreakerHandle(
  states: StatesOfKind,
  name: string,
  isolated: Isolations,
  sharedStore?: () => BreakerStore | undefined,
): CircuitBreakerHandle {
  const circuits = (): Circuit[] => states<Circuit>('circuitBreaker');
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
      const store = sharedStore?.() ?? isolated.get(name);
      isolated.set(name, store);
      await Promise.all([store?.isolate?.(name), ...circuits().map(async (circuit) => circuit.isolate())]);
    },
    async reset() {
      // Whatever the name's breakers have turned out to be, an isolation that was shared must end for all.
      const store = sharedStore && (sharedStore() ?? isolated.get(name));
      isolated.delete(name);
      await Promise.all([store?.reset?.(name), ...circuits().map(async (circuit) => circuit.reset())]);
    },
  };
}
