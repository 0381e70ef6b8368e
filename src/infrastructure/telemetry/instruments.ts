import type { MeasuredKernel } from '../../application/calls/contract/integration';
import type { ResilienceOrchestrator } from '../../application/calls/contract/orchestrator';
import type { Counter, Counters } from '../../application/ports/metrics';

type KernelFigures = ReturnType<MeasuredKernel['metrics']>;

/** What every instrument reads from, taken once for each collection. */
export interface Snapshot {
  readonly orchestrator: ResilienceOrchestrator;
  readonly counters: readonly (readonly [name: string, counters: Counters])[];
  readonly kernels: ReadonlyMap<string, KernelFigures>;
  /** The names that have state of a kind. */
  namesOf(kind: string): Iterable<string>;
}

export type Reading = readonly [labels: Readonly<Record<string, string>>, value: number];

/** One metric, whatever it is exported to. */
export interface Instrument {
  /** With dots, and with no prefix or suffix. */
  readonly id: string;
  readonly type: 'counter' | 'gauge';
  readonly unit: string;
  readonly help: string;
  /** The one that it has besides `name`. */
  readonly label?: string;
  /**
   * How the readings of several processes make one. Default: by their sum, which is right only for what no two of them
   * can share. Of a state that they may share, such as a limit, the worst reading stands for all.
   */
  readonly aggregator?: 'min' | 'max';
  read(snapshot: Snapshot): Reading[];
}

/** Zeros are reported too, or a rate would miss the first of a rare event. */
function counter(id: string, unit: string, help: string, source: Counter): Instrument {
  const read: Instrument['read'] = ({ counters }) =>
    counters.map(([name, counts]) => [{ name }, counts[source]]);
  return { id, unit, help, type: 'counter', read };
}

function counterBy(
  id: string,
  unit: string,
  help: string,
  label: string,
  sources: Record<string, Counter>,
): Instrument {
  const read: Instrument['read'] = ({ counters }) =>
    counters.flatMap(([name, counts]) =>
      Object.entries(sources).map(([value, source]): Reading => [{ name, [label]: value }, counts[source]]),
    );
  return { id, unit, help, label, type: 'counter', read };
}

type Figure = (orchestrator: ResilienceOrchestrator, name: string) => number;

/** With several kinds, a `policy` label tells them apart. */
function gauge(
  id: string,
  unit: string,
  help: string,
  figures: Record<string, Figure>,
  aggregator?: Instrument['aggregator'],
): Instrument {
  const label = Object.keys(figures).length > 1 ? 'policy' : undefined;
  const read: Instrument['read'] = (snapshot) =>
    Object.entries(figures)
      .flatMap(([policy, figure]) =>
        [...snapshot.namesOf(policy)].map((name): Reading => [
          { name, ...(label && { policy }) },
          figure(snapshot.orchestrator, name),
        ]),
      )
      .filter(([, value]) => Number.isFinite(value));
  return { id, unit, help, label, aggregator, type: 'gauge', read };
}

function slots(figure: 'limit' | 'running' | 'queued'): Record<string, Figure> {
  return {
    bulkhead: (orchestrator, name) => orchestrator.bulkhead(name).stats[figure],
    adaptiveConcurrency: (orchestrator, name) => orchestrator.adaptiveConcurrency(name).stats[figure],
  };
}

function ofKernels(
  id: string,
  type: Instrument['type'],
  unit: string,
  help: string,
  figure: (kernel: KernelFigures) => number,
): Instrument {
  const read: Instrument['read'] = ({ kernels }) =>
    [...kernels].map(([name, figures]) => [{ name }, figure(figures)]);
  return { id: `kernel.${id}`, type, unit, help, read };
}

const CIRCUIT_STATES = { closed: 0, halfOpen: 1, open: 2 };

export const INSTRUMENTS: readonly Instrument[] = [
  counterBy('calls', '{call}', 'Calls that have ended', 'outcome', {
    success: 'successfulOperations',
    failure: 'failedOperations',
  }),
  counterBy('rejections', '{attempt}', 'Attempts refused before their work started', 'reason', {
    circuit_open: 'circuitBreakerRejections',
    rate_limited: 'rateLimitHits',
    bulkhead_full: 'bulkheadRejections',
    overloaded: 'overloadRejections',
  }),
  counterBy('cache.lookups', '{lookup}', 'Lookups in a cache', 'result', {
    hit: 'cacheHits',
    miss: 'cacheMisses',
  }),
  counter('cache.stale_answers', '{answer}', 'Failures answered with an earlier value', 'staleHits'),
  counter(
    'observed_rejections',
    '{attempt}',
    'Attempts that observe mode would have refused',
    'observedRejections',
  ),
  counter('retries', '{attempt}', 'Attempts begun by a retry', 'retryAttempts'),
  counter('hedges', '{attempt}', 'Attempts begun by a hedge', 'hedgedAttempts'),
  counter(
    'budget.rejections',
    '{attempt}',
    'Retries and hedges that a spent budget prevented',
    'budgetRejections',
  ),
  counter('timeouts', '{timeout}', 'Times that a timeout gave up', 'timeoutCount'),
  counter('fallbacks', '{fallback}', 'Outcomes replaced by a fallback', 'fallbackCount'),
  counter('circuit.trips', '{trip}', 'Times that a breaker opened', 'circuitBreakerTrips'),
  counter('coalesced_calls', '{call}', 'Calls that joined the work of another', 'coalescedCalls'),
  counter('reconnections', '{connection}', 'Connections restored', 'reconnections'),
  counter('chaos.injections', '{attempt}', 'Attempts that chaos delayed or failed', 'chaosInjections'),
  counter('store.outages', '{outage}', 'Times that a shared store stopped answering', 'storeOutages'),
  counter('worker.restarts', '{restart}', 'Times that a kernel lost a worker', 'workerRestarts'),
  ofKernels('queued', 'gauge', '{message}', 'Messages in a mailbox', ({ queued }) => queued),
  ofKernels('capacity', 'gauge', '{message}', 'Messages that a mailbox can hold', ({ capacity }) => capacity),
  ofKernels('messages', 'counter', '{message}', 'Handlers that have ended', ({ handling }) => handling.count),
  ofKernels('errors', 'counter', '{message}', 'Handlers that threw', ({ errors }) => errors),
  ofKernels(
    'waiting_seconds',
    'counter',
    's',
    'Time that messages waited',
    ({ waiting }) => waiting.totalMs / 1000,
  ),
  ofKernels(
    'handling_seconds',
    'counter',
    's',
    'Time that handlers took',
    ({ handling }) => handling.totalMs / 1000,
  ),
  {
    id: 'active_calls',
    type: 'gauge',
    unit: '{call}',
    help: 'Calls that have begun and not ended',
    read: ({ counters }) =>
      counters.map(([name, counts]) => [
        { name },
        counts.totalOperations - counts.successfulOperations - counts.failedOperations,
      ]),
  },
  gauge(
    'circuit.state',
    '{state}',
    '0 closed, 1 half open, 2 open',
    {
      circuitBreaker: (orchestrator, name) => CIRCUIT_STATES[orchestrator.circuitBreaker(name).state],
    },
    'max',
  ),
  gauge(
    'available_permits',
    '{permit}',
    'Permits that a rate limit has now',
    {
      rateLimit: (orchestrator, name) => orchestrator.rateLimiter(name).stats.available,
    },
    'min',
  ),
  gauge('concurrency.limit', '{slot}', 'Slots in all', slots('limit'), 'min'),
  gauge('concurrency.running', '{slot}', 'Slots that are taken', slots('running'), 'max'),
  gauge('queued_calls', '{call}', 'Calls that wait for a slot or a permit', {
    ...slots('queued'),
    rateLimit: (orchestrator, name) => orchestrator.rateLimiter(name).stats.queued,
  }),
];
