import type { CircuitState } from '../../../domain/events';
import type { CircuitBreakerSettings } from '../../../domain/policies/circuit-breaker';
import { isPending, type Awaitable } from '../../ports/awaitable';
import type { Circuit, CircuitStats } from '../../ports/breaker-store';

interface Failure {
  /** The error, or the refused value. */
  readonly outcome: unknown;
  readonly settings: CircuitBreakerSettings;
  /** True until the store has taken it in. */
  isBeingRecorded: boolean;
}

// Beside the store, which is told only verdicts, so that every store has this without knowing of it.
const latestFailures = new WeakMap<Circuit, Failure>();
const causes = new WeakMap<Circuit, unknown>();

/** Runs `record`, and holds the failure for as long as it can turn out to have opened the breaker. */
export function recordFailure(
  circuit: Circuit,
  settings: CircuitBreakerSettings,
  outcome: unknown,
  record: () => Awaitable<void>,
): Awaitable<void> {
  const failure: Failure = { outcome, settings, isBeingRecorded: true };
  const recorded = (): void => {
    failure.isBeingRecorded = false;
    // A rate can also be reached by a later success, which brings the window to `minimumCalls`.
    if (settings.failureRate === undefined && latestFailures.get(circuit) === failure)
      latestFailures.delete(circuit);
  };
  latestFailures.set(circuit, failure);
  let answer: Awaitable<void> = undefined;
  try {
    return (answer = record());
  } finally {
    if (isPending(answer)) answer.then(recorded, recorded);
    else recorded();
  }
}

/** Settles what a change of state was caused by. Call it before anyone hears of the change. */
export function noteChange(circuit: Circuit, from: CircuitState, to: CircuitState): void {
  const failure = latestFailures.get(circuit);
  latestFailures.delete(circuit);
  if (to === 'open' && failure !== undefined && hasOpened(failure, circuit, from))
    causes.set(circuit, failure.outcome);
  else if (to !== 'halfOpen') causes.delete(circuit);
}

/** The error or the refused value that last opened a breaker, if a failure in this process did. */
export function openingCauseOf(circuit: Circuit): unknown {
  return causes.get(circuit);
}

function hasOpened({ settings, isBeingRecorded }: Failure, circuit: Circuit, from: CircuitState): boolean {
  if (from === 'halfOpen') return isBeingRecorded;
  return (isBeingRecorded && settings.slowCall === undefined) || hasFailedEnough(circuit.stats(), settings);
}

function hasFailedEnough(stats: CircuitStats, settings: CircuitBreakerSettings): boolean {
  const { failureThreshold = Infinity, failureRate = Infinity, minimumCalls } = settings;
  return (
    stats.consecutiveFailures >= failureThreshold ||
    (stats.calls >= minimumCalls && stats.failureRate >= failureRate)
  );
}
