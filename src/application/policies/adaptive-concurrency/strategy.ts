import {
  adaptiveSettings,
  type AdaptiveConcurrencyPolicy,
  type AdaptiveSettings,
} from '../../../domain/policies/adaptive-concurrency';
import type { ConcurrencyHandle } from '../../calls/contract/handles';
import type {
  StateSelector,
  Step,
  StrategyContext,
  StrategyEnvironment,
} from '../../calls/contract/strategy';
import type { NamedStates } from '../../calls/policy-catalog';
import type { Verdict } from '../../ports/breaker-store';
import type { Slot } from '../../ports/concurrency-limiter';
import type { Runtime } from '../../ports/runtime';
import { AdmittingStrategy, OVERLOADED, type Answer } from '../admission/admitting-strategy';
import { concurrencyHandle } from '../admission/concurrency-handle';
import { JudgedAttempt } from '../admission/judged-attempt';
import { SlotGate } from '../admission/slot-gate';
import { FailureJudge } from '../failure-judge';
import { AdaptiveLimit } from './adaptive-limit';
import type { Ending } from './limit-finder';

export type AdaptiveGate = SlotGate<AdaptiveSettings, AdaptiveLimit>;

export class AdaptiveConcurrencyStrategy extends AdmittingStrategy<AdaptiveGate, Slot> {
  protected readonly states: StateSelector<AdaptiveGate>;
  private readonly judge: FailureJudge;

  constructor(policy: AdaptiveConcurrencyPolicy, environment: StrategyEnvironment, runtime: Runtime) {
    super(policy, environment, OVERLOADED);
    this.judge = new FailureJudge('limit', policy, environment);
    this.states = environment.state(adaptiveSettings(policy), ({ name, partition }, settings) => {
      const limit = new AdaptiveLimit(settings, environment.clock, (from, to) =>
        environment.emit({ type: 'limitChange', name, partition, from, to }),
      );
      return new SlotGate(environment, limit, settings, {
        kind: 'adaptive limit',
        runtime,
        limit: () => limit.limit,
        // Any other wait ends by itself, and tracing would slow every call under presets.standard.
        isTraced: ({ maxQueue, maxWait }) => maxQueue > 0 && maxWait === Infinity,
      });
    });
  }

  protected ask(gate: AdaptiveGate, context: StrategyContext): Answer<Slot> {
    gate.pool.ignoresStalls = !context.call.setup?.isInbound;
    return gate.enter(context, 1);
  }

  protected run(gate: AdaptiveGate, slot: Slot, next: Step, context: StrategyContext): Promise<unknown> {
    return gate.hold(slot, (inner) => new Sample(this.judge, gate.pool, inner).run(next), context);
  }
}

class Sample extends JudgedAttempt implements Ending {
  readonly startedAt: number;
  readonly inFlight: number;
  verdict: Verdict = 'ignored';
  queuedMs: number;

  constructor(
    judge: FailureJudge,
    private readonly limit: AdaptiveLimit,
    context: StrategyContext,
  ) {
    super(judge, context);
    this.startedAt = limit.start();
    this.inFlight = limit.running;
    this.queuedMs = -context.queuedMs();
  }

  protected conclude(verdict: Verdict): void {
    this.verdict = verdict;
    this.queuedMs += this.context.queuedMs();
    this.limit.record(this);
  }
}

export function adaptiveConcurrencyHandle(states: NamedStates): ConcurrencyHandle {
  return concurrencyHandle(() =>
    states.of<AdaptiveGate>('adaptiveConcurrency').map(({ pool: { limit, running }, queued }) => ({
      limit,
      running,
      queued,
    })),
  );
}
