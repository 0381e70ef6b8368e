import { BulkheadFullError } from '../../domain/errors';
import { bulkheadSettings, type BulkheadPolicy, type BulkheadSettings } from '../../domain/policies/bulkhead';
import type { ConcurrencyHandle } from '../calls/contract/handles';
import type { StateSelector, Step, StrategyContext, StrategyEnvironment } from '../calls/contract/strategy';
import type { NamedStates } from '../calls/policy-catalog';
import type { ConcurrencyLimiter, Slot, SlotPool } from '../ports/concurrency-limiter';
import type { Runtime } from '../ports/runtime';
import { AdmittingStrategy, type Answer, type RejectionKind } from './admission/admitting-strategy';
import { concurrencyHandle } from './admission/concurrency-handle';
import { SlotGate } from './admission/slot-gate';

export type BulkheadGate = SlotGate<BulkheadSettings, SlotPool>;

const FULL: RejectionKind = {
  code: 'bulkhead_full',
  counter: 'bulkheadRejections',
  error: BulkheadFullError,
};

export class BulkheadStrategy extends AdmittingStrategy<BulkheadGate, Slot> {
  protected readonly states: StateSelector<BulkheadGate>;

  constructor(
    policy: BulkheadPolicy,
    environment: StrategyEnvironment,
    limiter: ConcurrencyLimiter,
    runtime: Runtime,
  ) {
    super(policy, environment, FULL);
    this.states = environment.state(
      bulkheadSettings(policy),
      (id, settings) =>
        new SlotGate(environment, limiter.open(id, settings), settings, {
          kind: 'bulkhead',
          runtime,
          limit: ({ maxConcurrent }) => maxConcurrent,
          isTraced: ({ maxQueue }) => maxQueue > 0,
        }),
    );
  }

  protected ask(gate: BulkheadGate, context: StrategyContext): Answer<Slot> {
    return gate.enter(context, 1);
  }

  protected run(gate: BulkheadGate, slot: Slot, next: Step, context: StrategyContext): Promise<unknown> {
    return gate.hold(slot, next, context);
  }
}

export function bulkheadHandle(states: NamedStates): ConcurrencyHandle {
  return concurrencyHandle(() =>
    states.of<BulkheadGate>('bulkhead').map(({ pool, settings, queued }) => ({
      limit: settings.maxConcurrent,
      running: pool.running(),
      queued,
    })),
  );
}
