import type { CircuitState } from '../../../domain/events';
import type { CircuitBreakerHandle } from '../../calls/contract/handles';
import type { Circuit, CircuitStats } from '../../ports/breaker-store';
import { worstOf } from '../worst-of';
import { KIND, type Isolations } from './isolations';
import { openingCauseOf } from './opening-cause';
import { recentCallsOf } from './recent-calls';

const SEVERITY: Readonly<Record<CircuitState, number>> = { closed: 0, halfOpen: 1, open: 2 };

const UNUSED: CircuitStats = {
  isolated: false,
  consecutiveFailures: 0,
  calls: 0,
  failureRate: 0,
  slowCallRate: 0,
};

interface Reading {
  readonly state: CircuitState;
  readonly stats: CircuitStats;
  readonly circuit?: Circuit;
}

export function circuitBreakerHandle(name: string, isolations: Isolations): CircuitBreakerHandle {
  const { statesNamed, ports, reporter } = isolations.services;
  const { breakerStore: store } = ports;
  const states = statesNamed(name);
  const worst = (): Reading => {
    const found = worstOf<Reading>(
      states
        .of<Circuit>(KIND)
        .map((circuit) => ({ state: circuit.state(), stats: circuit.stats(), circuit })),
      { state: 'closed', stats: UNUSED },
      ({ state, stats }) => [
        SEVERITY[state],
        stats.failureRate,
        stats.consecutiveFailures,
        stats.slowCallRate,
      ],
    );
    if (isolations.holds.length === 0 || states.lacks(KIND)) return found;
    const isHeld =
      isolations.endedBy(name).length + isolations.holdsOn([], states.originsOf(KIND)).length > 0;
    return isHeld ? { ...found, state: 'open', stats: { ...found.stats, isolated: true } } : found;
  };
  const handle: CircuitBreakerHandle = {
    get state() {
      return worst().state;
    },
    get stats() {
      return worst().stats;
    },
    async isolate() {
      if (states.lacks(KIND))
        reporter.warn('isolate() stops no call, since the policy has no circuitBreaker', { name });
      const shared = states.mayBeShared(KIND) ? states.spellings(KIND) : [];
      await Promise.all([
        ...shared.map((each) => store.isolate?.(each)),
        isolations.hold(name, shared.length > 0 ? 'fleet' : 'here'),
      ]);
    },
    async reset() {
      const holds = isolations.endedBy(name);
      // Whatever the name's breakers have turned out to be, an isolation that was shared must end for all.
      const told = holds.filter(({ by }) => by === 'fleet').map((hold) => hold.name);
      const shared = [...new Set([...told, ...(states.mayBeShared(KIND) ? states.spellings(KIND) : [])])];
      await Promise.all([...shared.map((each) => store.reset?.(each)), isolations.release(name, holds)]);
      if (shared.length > 0) await isolations.resetUseCases(name);
    },
  };
  // Not enumerable: a handle that is logged or sent as JSON must not take a client's error, with its request, along.
  return Object.defineProperties(handle, {
    recent: { configurable: true, get: () => recentCallsOf(states) },
    openedBy: {
      configurable: true,
      get() {
        const { circuit, stats } = worst();
        return circuit === undefined || stats.isolated ? undefined : openingCauseOf(circuit);
      },
    },
  });
}
