import type { CircuitState } from '../../../domain/events';
import type { Circuit } from '../../ports/breaker-store';

const HINT =
  `It opened on callers' own mistakes, such as a 404 or a declined card, and not on an outage. ` +
  'Set classify: true, on the orchestrator or on this breaker, to leave those out.';

const REMEMBERED = 5;

/** For a breaker that does not classify: which of its latest failures were a caller's mistake. */
const latestFailures = new WeakMap<Circuit, readonly boolean[]>();

export function noteFailure(circuit: Circuit, isMistake: boolean): void {
  latestFailures.set(circuit, [...(latestFailures.get(circuit) ?? []), isMistake].slice(-REMEMBERED));
}

/** What to tell the log when a breaker has opened mostly on mistakes. */
export function hintAfterChange(circuit: Circuit | undefined, to: CircuitState): string | undefined {
  const failures = circuit && latestFailures.get(circuit);
  if (circuit === undefined || failures === undefined) return undefined;
  latestFailures.delete(circuit);
  const mistakes = failures.filter(Boolean).length;
  return to === 'open' && 2 * mistakes > failures.length && !circuit.stats().isolated ? HINT : undefined;
}
