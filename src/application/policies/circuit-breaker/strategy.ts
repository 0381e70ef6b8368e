import { CircuitOpenError, TimeoutError } from '../../../domain/errors';
import { excusedTimeouts } from '../../../domain/failure-table';
import { UNNAMED } from '../../../domain/names';
import {
  breakerSettings,
  type CircuitBreakerPolicy,
  type CircuitBreakerSettings,
} from '../../../domain/policies/circuit-breaker';
import type {
  StateSelector,
  Step,
  StrategyContext,
  StrategyEnvironment,
} from '../../calls/contract/strategy';
import { isPending, logIfRejected, type Awaitable } from '../../ports/awaitable';
import type { BreakerStore, Circuit, Verdict } from '../../ports/breaker-store';
import { REFUSED, type Permit, type Refusal } from '../../ports/store';
import { storeFailed, whenAnswered } from '../../ports/store-failure';
import { AdmittingStrategy, type Answer, type RejectionKind } from '../admission/admitting-strategy';
import { JudgedAttempt } from '../admission/judged-attempt';
import { FailureJudge } from '../failure-judge';
import { lostMs } from '../lost-time';
import type { Isolations } from './isolations';
import { hintAfterChange, noteFailure } from './mistake-hint';
import { noteChange, recordFailure } from './opening-cause';
import { callWindows, type CallWindow } from './recent-calls';

const OPEN: RejectionKind = {
  code: 'circuit_open',
  counter: 'circuitBreakerRejections',
  error: CircuitOpenError,
};

export class CircuitBreakerStrategy extends AdmittingStrategy<Circuit, Permit> {
  protected readonly states: StateSelector<Circuit>;
  readonly judge: FailureJudge;
  /** The circuits that have counted a timeout, and seen no success since. */
  hanging: WeakSet<Circuit> | undefined = undefined;
  readonly settings: CircuitBreakerSettings;
  readonly windows: StateSelector<CallWindow> | undefined;
  private readonly origins: readonly string[];
  /** The registered names whose isolation the shared store has yet to report. */
  private unheard: readonly string[];
  private seen: Isolations['holds'] | undefined = undefined;
  private isHeld = false;

  constructor(
    readonly policy: CircuitBreakerPolicy,
    environment: StrategyEnvironment,
    store: BreakerStore,
    private readonly isolations: Isolations,
  ) {
    super(policy, environment, OPEN);
    this.judge = new FailureJudge('breaker', policy, environment);
    this.origins = environment.origins();
    this.unheard =
      policy.scope === 'process' || this.origins.length === 0
        ? []
        : [...this.origins, environment.callName].filter(
            (name) => name !== environment.name && name !== UNNAMED,
          );
    this.settings = breakerSettings(policy);
    this.states = environment.state(this.settings, (id, settings) => {
      const { name, partition } = id;
      // A store may announce a change before it has returned the breaker.
      let opened: Circuit | undefined = undefined;
      const circuit = store.open(id, settings, (from, to) => {
        if (opened !== undefined) noteChange(opened, from, to);
        if (to === 'open') environment.count('circuitBreakerTrips');
        const change = { type: 'circuitChange', name, partition, from, to } as const;
        environment.emitWithHint(change, hintAfterChange(opened, to));
      });
      opened = circuit;
      if (isolations.holdsOn([name], []).length > 0) isolations.inBackground(() => circuit.isolate());
      return circuit;
    });
    this.windows =
      policy.statsWindow === undefined ? undefined : callWindows(environment, policy.statsWindow);
  }

  override execute(next: Step, context: StrategyContext): Promise<unknown> {
    const { isolations, environment } = this;
    return isolations.holds.length > 0 &&
      isolations.letsCheckPass([environment.name, environment.callName], this.origins)
      ? next(context)
      : super.execute(next, context);
  }

  protected ask(circuit: Circuit): Answer<Permit> {
    if (this.unheard.length > 0) {
      const heard = this.isolations.follow(this.unheard);
      if (heard !== undefined) return heard.then(() => this.ask(circuit));
      this.unheard = [];
    }
    if (this.isolations.holds.length > 0 && this.isIsolated()) return REFUSED;
    try {
      const answer = circuit.acquire();
      return isPending(answer) ? whenAnswered(answer, this.environment.name) : answer;
    } catch (error) {
      return storeFailed(error, this.environment.name);
    }
  }

  protected run(circuit: Circuit, permit: Permit, next: Step, context: StrategyContext): Promise<unknown> {
    return new BreakerAttempt(this, circuit, permit, context).run(next);
  }

  protected override report(refusal: Refusal, context: StrategyContext): number | undefined {
    this.windows?.for(context).refused();
    return super.report(refusal, context);
  }

  /** Whether the registered policy that it came from is isolated, or the use case that reaches it through that. */
  private isIsolated(): boolean {
    const { isolations, environment, origins } = this;
    if (this.seen !== isolations.holds) {
      this.seen = isolations.holds;
      this.isHeld = origins.length > 0 && isolations.holdsOn([environment.callName], origins).length > 0;
    }
    return this.isHeld;
  }
}

class BreakerAttempt extends JudgedAttempt {
  private readonly startedAt: number;
  private readonly window: CallWindow | undefined;

  constructor(
    private readonly strategy: CircuitBreakerStrategy,
    private readonly circuit: Circuit,
    private readonly permit: Permit,
    context: StrategyContext,
  ) {
    super(strategy.judge, context);
    this.window = strategy.windows?.for(context).begin();
    this.startedAt = this.isTimed ? this.dependencyTime() : 0;
  }

  private get isTimed(): boolean {
    return this.strategy.policy.slowCall !== undefined || this.window !== undefined;
  }

  /** A clock that stands still while the time is not the dependency's. */
  private dependencyTime(): number {
    const { environment, policy } = this.strategy;
    const now = environment.clock.now();
    return now - lostMs(this.context, environment.clock, now, policy.slowCall?.duration ?? 0);
  }

  /** A dependency that hangs fills the queue itself, so the queue is no excuse for work that it was then given. */
  protected override failed(error: unknown): void {
    const isHanging = this.context.started && this.strategy.hanging?.has(this.circuit) === true;
    if (isHanging && excusedTimeouts.get(error as object) === 'queue')
      excusedTimeouts.delete(error as object);
    super.failed(error);
  }

  protected conclude(verdict: Verdict, timeCounts: boolean, outcome: unknown): void {
    if (verdict === 'success') this.strategy.hanging?.delete(this.circuit);
    else if (verdict === 'failure' && outcome instanceof TimeoutError)
      (this.strategy.hanging ??= new WeakSet()).add(this.circuit);
    const { environment, judge } = this.strategy;
    const { slowCall, handleError, handleResult } = this.strategy.policy;
    if (verdict === 'failure' && !judge.classifies && (handleError ?? handleResult) === undefined)
      noteFailure(this.circuit, judge.meaningOf(outcome, this.context).kind === 'mistake');
    const latencyMs = timeCounts && this.isTimed ? this.dependencyTime() - this.startedAt : undefined;
    const slow = latencyMs !== undefined && slowCall !== undefined && latencyMs >= slowCall.duration;
    this.window?.end(verdict, outcome, latencyMs);
    try {
      const answer =
        verdict === 'failure'
          ? this.recordFailure(outcome, slow)
          : this.circuit.record(this.permit, verdict, slow);
      logIfRejected(environment, 'The breaker store', answer);
    } catch (error) {
      environment.fault('The breaker store', error);
    }
  }

  private recordFailure(outcome: unknown, slow: boolean): Awaitable<void> {
    const { strategy, circuit, permit } = this;
    return recordFailure(circuit, strategy.settings, outcome, () => circuit.record(permit, 'failure', slow));
  }
}
