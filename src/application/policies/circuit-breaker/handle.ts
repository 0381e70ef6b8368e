import { ConfigurationError } from '../../../domain/errors';
import type { CircuitState } from '../../../domain/events';
import type { CircuitBreakerHandle } from '../../calls/contract/handles';
import type { NamedStates } from '../../calls/policy-catalog';
import type { BreakerStore, Circuit, CircuitStats } from '../../ports/breaker-store';
import { worstOf } from '../worst-of';
import type { Isolations } from './isolations';

const SEVERITY: Readonly<Record<CircuitState, number>> = { closed: 0, halfOpen: 1, open: 2 };

const UNUSED: CircuitStats = {
  isolated: false,
  consecutiveFailures: 0,
  calls: 0,
  failureRate: 0,
  slowCallRate: 0,
};

export function circuitBreakerHandle(
  states: NamedStates,
  isolations: Isolations,
  store: BreakerStore,
): CircuitBreakerHandle {
  const worst = (): { state: CircuitState; stats: CircuitStats } => {
    const isolated = isolations.holdsOn(states.name).length > 0 && !states.lacks('circuitBreaker');
    return worstOf(
      states
        .of<Circuit>('circuitBreaker')
        .map((circuit) => ({ state: circuit.state(), stats: circuit.stats() })),
      { state: isolated ? 'open' : 'closed', stats: { ...UNUSED, isolated } },
      ({ state, stats }) => [
        SEVERITY[state],
        stats.failureRate,
        stats.consecutiveFailures,
        stats.slowCallRate,
      ],
    );
  };
  return {
    get state() {
      return worst().state;
    },
    get stats() {
      return worst().stats;
    },
    async isolate() {
      const { name } = states;
      const isShared = states.mayBeShared('circuitBreaker');
      await Promise.all([
        isShared && store.isolate?.(name),
        isolations.hold(name, isShared ? 'fleet' : 'here'),
      ]);
      if (!states.lacks('circuitBreaker')) return;
      throw new ConfigurationError(
        `isolate() stops no call to "${name}", since its policy has no circuitBreaker. One that is added before reset() will be open.`,
        { policyName: name },
      );
    },
    async reset() {
      const { name } = states;
      const holds = isolations.holdsOn(name);
      // Whatever the name's breakers have turned out to be, an isolation that was shared must end for all.
      const shared = new Set(holds.filter(({ by }) => by === 'fleet').map((hold) => hold.name));
      if (states.mayBeShared('circuitBreaker')) shared.add(name);
      await Promise.all([...[...shared].map((each) => store.reset?.(each)), isolations.release(name, holds)]);
      if (shared.size > 0) await isolations.resetUseCases(name);
    },
  };
}
