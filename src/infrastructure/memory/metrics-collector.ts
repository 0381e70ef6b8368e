import type { Counter, Counters, MetricsCollector, ResilienceMetrics } from '../../application/ports/metrics';
import { MAX_NAMES, OVERFLOW_NAME } from '../../domain/names';

type Counts = Record<Counter, number>;

function zeroes(): Counts {
  return {
    totalOperations: 0,
    successfulOperations: 0,
    failedOperations: 0,
    retryAttempts: 0,
    circuitBreakerTrips: 0,
    circuitBreakerRejections: 0,
    rateLimitHits: 0,
    bulkheadRejections: 0,
    timeoutCount: 0,
    fallbackCount: 0,
    overloadRejections: 0,
    observedRejections: 0,
    hedgedAttempts: 0,
    budgetRejections: 0,
    cacheHits: 0,
    cacheMisses: 0,
    staleHits: 0,
    coalescedCalls: 0,
    reconnections: 0,
    chaosInjections: 0,
    storeOutages: 0,
    workerRestarts: 0,
  };
}

const COUNTERS = Object.keys(zeroes()) as Counter[];

/** Exact counts in memory. */
export class MemoryMetricsCollector implements MetricsCollector {
  private readonly byName = new Map<string, Counts>();
  // A call's counts come in runs, so most need no search.
  private lastName: string | undefined = undefined;
  private lastCounts = zeroes();

  increment(name: string, counter: Counter): void {
    if (name !== this.lastName) {
      this.lastCounts = this.byName.get(name) ?? this.add(name);
      this.lastName = name;
    }
    const counts = this.lastCounts;
    // These three are bumped most, and a named field costs a third of a computed one.
    if (counter === 'totalOperations') counts.totalOperations++;
    else if (counter === 'successfulOperations') counts.successfulOperations++;
    else if (counter === 'cacheHits') counts.cacheHits++;
    else counts[counter]++;
  }

  snapshot(): ResilienceMetrics {
    const totals = zeroes();
    const entries: [string, Counters][] = [];
    for (const [name, counts] of this.byName) {
      for (const counter of COUNTERS) totals[counter] += counts[counter];
      entries.push([name, { ...counts }]);
    }
    return { ...totals, byName: Object.fromEntries(entries) };
  }

  private add(name: string): Counts {
    const key = this.byName.size < MAX_NAMES ? name : OVERFLOW_NAME;
    const counts = this.byName.get(key) ?? zeroes();
    this.byName.set(key, counts);
    return counts;
  }
}
