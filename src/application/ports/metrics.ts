/** Exact counts since the orchestrator was made. */
export interface Counters {
  /** Calls begun. Those neither successful nor failed are still running. */
  readonly totalOperations: number;
  /** Calls that gave their caller a value, perhaps a fallback. */
  readonly successfulOperations: number;
  /** Calls that gave their caller an error. */
  readonly failedOperations: number;
  /** Attempts begun by a retry, or after a reconnection. */
  readonly retryAttempts: number;
  /** Times that a breaker opened. */
  readonly circuitBreakerTrips: number;
  /** Attempts refused by a breaker. */
  readonly circuitBreakerRejections: number;
  /** Attempts refused by a rate limit. */
  readonly rateLimitHits: number;
  /** Attempts refused by a bulkhead. */
  readonly bulkheadRejections: number;
  /** Times that a timeout gave up. */
  readonly timeoutCount: number;
  /** Outcomes replaced by a fallback. */
  readonly fallbackCount: number;
  /** Attempts shed by an adaptive policy. */
  readonly overloadRejections: number;
  /** Attempts that a policy in `observe` mode would have refused. */
  readonly observedRejections: number;
  /** Attempts begun by a hedge, after the first. */
  readonly hedgedAttempts: number;
  /** Retries and hedges that a spent budget prevented. */
  readonly budgetRejections: number;
  /** Attempts answered with a fresh value from a cache. */
  readonly cacheHits: number;
  /** Attempts that found no fresh value in a cache. */
  readonly cacheMisses: number;
  /** Misses whose failure a cache answered with an earlier value. */
  readonly staleHits: number;
  /** Attempts that joined another call's work. */
  readonly coalescedCalls: number;
  /** Connections restored. */
  readonly reconnections: number;
  /** Attempts that chaos delayed or failed. */
  readonly chaosInjections: number;
  /** Times that a shared store stopped answering. They count under its name. */
  readonly storeOutages: number;
  /** Times that a kernel lost a worker, to a crash or to a handler that would not stop. */
  readonly workerRestarts: number;
}

/** The name of one count. */
export type Counter = keyof Counters;

/** The counts in all, and for each name. */
export interface ResilienceMetrics extends Counters {
  /** Past 10,000 names, the rest are added up under `'(other)'`. */
  readonly byName: Readonly<Record<string, Counters>>;
}

/** Keeps the counts. */
export interface MetricsCollector {
  /** Adds one. */
  increment(name: string, counter: Counter): void;
  /** A copy of the counts as they are now. */
  snapshot(): ResilienceMetrics;
}
