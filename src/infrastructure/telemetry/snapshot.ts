import { hostOf } from '../../application/calls/contract/integration';
import type { ResilienceOrchestrator } from '../../application/calls/contract/orchestrator';
import { MAX_NAMES, OVERFLOW_NAME } from '../../domain/names';
import { anyThat } from '../../domain/options/rules';
import type { Snapshot } from './instruments';

export const DURATION_HELP = 'How long calls took, queues and retries included';
export const DEFAULT_BUCKETS = [0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30];

export const bucketsRule = anyThat<readonly number[]>(
  'a rising list of seconds, such as [0.1, 1, 10]',
  (value) =>
    Array.isArray(value) &&
    value.length > 0 &&
    value.every((bound, index) => Number.isFinite(bound) && bound > (value[index - 1] ?? 0)),
);

export function snapshotOf(orchestrator: ResilienceOrchestrator): Snapshot {
  const host = hostOf(orchestrator, 'The orchestrator');
  const names = host.stateNames();
  return {
    kernels: new Map([...host.kernels].map((kernel) => [kernel.name, kernel.metrics()])),
    orchestrator,
    counters: Object.entries(orchestrator.metrics().byName),
    namesOf: (kind) => names.get(kind) ?? [],
  };
}

/** Tells of each call's duration in seconds, with a bounded set of labels. Returns what stops it. */
export function onDuration(
  orchestrator: ResilienceOrchestrator,
  record: (seconds: number, labels: { name: string; outcome: string }) => void,
): () => void {
  const known = new Set<string>();
  const stops = (['success', 'failure'] as const).map((outcome) =>
    orchestrator.on(outcome, ({ name, durationMs }) => {
      if (known.size < MAX_NAMES) known.add(name);
      record(durationMs / 1000, { name: known.has(name) ? name : OVERFLOW_NAME, outcome });
    }),
  );
  return () => stops.forEach((stop) => stop());
}
