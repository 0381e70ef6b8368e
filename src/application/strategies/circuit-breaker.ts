import { CircuitOpenError } from '../../domain/errors';
import { handlesError, handlesResult, passedDeadline } from '../../domain/failure-table';
import { breakerSettings, type CircuitBreakerPolicy } from '../../domain/policies/circuit-breaker';
import { isPending, type Awaitable } from '../ports/awaitable';
import type { BreakerStore, Circuit, Verdict } from '../ports/breaker-store';
import type { Permit, Refusal } from '../ports/store';
import { storeFailed } from '../ports/store-failure';
import type { Reporter } from '../reporting/reporter';
import type { StateSelector, Step, Strategy, StrategyContext, StrategyEnvironment, Watch } from '../strategy';
import { Refuser } from './refuse';

/** What breakers share within one orchestrator. */
export interface BreakerServices {
  readonly store: BreakerStore;
  readonly reporter: Reporter;
  /** The names that are held open by hand, also for breakers that do not exist yet. */
  readonly isolated: Set<string>;
}

export class CircuitBreakerStrategy implements Strategy {
  private readonly circuits: StateSelector<Circuit>;
  private readonly refuser: Refuser;

  constructor(
    readonly policy: CircuitBreakerPolicy,
    readonly environment: StrategyEnvironment,
    readonly services: BreakerServices,
  ) {
    const { store, reporter, isolated } = services;
    this.refuser = new Refuser(environment, 'circuitBreakerRejections', CircuitOpenError);
    this.circuits = environment.state(breakerSettings(policy), (id, settings) => {
      const { name, partition } = id;
      const circuit = store.open(id, settings, (from, to) => {
        if (to === 'open') reporter.count(name, 'circuitBreakerTrips');
        reporter.emit({ type: 'circuitChange', name, partition, from, to });
      });
      if (isolated.has(name)) reporter.overhear('The breaker store', circuit.isolate());
      return circuit;
    });
  }

  execute(next: Step, context: StrategyContext): Promise<unknown> {
    const circuit = this.circuits.for(context);
    let answer: Awaitable<Permit | Refusal>;
    try {
      answer = circuit.acquire();
    } catch (error) {
      storeFailed(error, this.environment.name);
    }
    return isPending(answer)
      ? this.proceedLater(circuit, answer, next, context)
      : this.proceed(circuit, answer, next, context);
  }

  private proceedLater(
    circuit: Circuit,
    pending: PromiseLike<Permit | Refusal>,
    next: Step,
    context: StrategyContext,
  ): Promise<unknown> {
    return Promise.resolve(pending).then(
      (answer) => this.proceed(circuit, answer, next, context),
      (error: unknown) => storeFailed(error, this.environment.name),
    );
  }

  private proceed(
    circuit: Circuit,
    answer: Permit | Refusal,
    next: Step,
    context: StrategyContext,
  ): Promise<unknown> {
    if (!answer.admitted) return this.refuser.refuse(answer, context);
    const trial = new Trial(this, circuit, answer, context);
    return next(context).then(
      (value) => {
        trial.returned(value);
        return value;
      },
      (error: unknown) => {
        trial.failed(error);
        throw error;
      },
    );
  }
}

/** One admitted attempt. It reports exactly once: when the attempt ends, or sooner if it is cancelled. */
class Trial {
  private reported = false;
  private readonly startedAt: number;
  private readonly watch: Watch | undefined;

  constructor(
    private readonly strategy: CircuitBreakerStrategy,
    private readonly circuit: Circuit,
    private readonly permit: Permit,
    private readonly context: StrategyContext,
  ) {
    this.startedAt = strategy.policy.slowCall === undefined ? 0 : strategy.environment.clock.now();
    // Work that hangs never ends, so it must be judged when a timeout outside cuts it off.
    this.watch = context.cancellable ? context.watch(({ reason }) => this.failed(reason)) : undefined;
  }

  returned(value: unknown): void {
    if (this.reported) return;
    let verdict: Verdict = 'ignored';
    try {
      verdict = handlesResult(this.strategy.policy, value) ? 'failure' : 'success';
    } finally {
      this.report(verdict, verdict !== 'ignored');
    }
  }

  failed(error: unknown): void {
    if (this.reported) return;
    const { context } = this;
    let failure = false;
    try {
      failure = handlesError('breaker', this.strategy.policy, error, context);
    } finally {
      this.report(
        failure ? 'failure' : 'ignored',
        failure || (context.started && passedDeadline(error, context)),
      );
    }
  }

  private report(verdict: Verdict, canBeSlow: boolean): void {
    this.reported = true;
    this.watch?.stop();
    const { policy, environment, services } = this.strategy;
    const slow =
      canBeSlow &&
      policy.slowCall !== undefined &&
      environment.clock.now() - this.startedAt >= policy.slowCall.duration;
    try {
      const recorded = this.circuit.record(this.permit, verdict, slow);
      if (recorded !== undefined) services.reporter.overhear('The breaker store', recorded);
    } catch (error) {
      services.reporter.fault('The breaker store', error);
    }
  }
}
