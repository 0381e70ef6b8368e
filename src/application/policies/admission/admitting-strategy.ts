import {
  OverloadedError,
  type BulkheadFullError,
  type CircuitOpenError,
  type RateLimitedError,
} from '../../../domain/errors';
import type { Admitting } from '../../../domain/policies/shared-options';
import type {
  StateSelector,
  Step,
  Strategy,
  StrategyContext,
  StrategyEnvironment,
} from '../../calls/contract/strategy';
import { isPending } from '../../ports/awaitable';
import type { Counter } from '../../ports/metrics';
import type { Permit, Refusal } from '../../ports/store';
import { beginQueueing } from '../lost-time';
import { rejectSoon } from './reject-soon';

type Rejection = CircuitOpenError | RateLimitedError | BulkheadFullError | OverloadedError;

/** How one kind of policy says no. */
export interface RejectionKind {
  readonly code: Rejection['code'];
  readonly counter: Counter;
  readonly error: new (details: { policyName: string; retryAfterMs: number | undefined }) => Rejection;
}

export const OVERLOADED: RejectionKind = {
  code: 'overloaded',
  counter: 'overloadRejections',
  error: OverloadedError,
};

export type Answer<P> = P | Refusal | Promise<P | Refusal>;

/** A strategy that asks its state for leave, and then runs the call or refuses it: every breaker and limiter. */
export abstract class AdmittingStrategy<State, P extends Permit> implements Strategy {
  protected abstract readonly states: StateSelector<State>;
  protected readonly observing: boolean;

  constructor(
    policy: Admitting,
    readonly environment: StrategyEnvironment,
    private readonly rejection: RejectionKind,
  ) {
    this.observing = policy.mode === 'observe';
  }

  protected abstract ask(state: State, context: StrategyContext): Answer<P>;
  protected abstract run(state: State, permit: P, next: Step, context: StrategyContext): Promise<unknown>;

  execute(next: Step, context: StrategyContext): Promise<unknown> {
    const state = this.states.for(context);
    if (this.observing) return this.observe(state, next, context);
    const answer = this.ask(state, context);
    if (isPending(answer)) return this.proceedLater(state, answer, next, context);
    return answer.admitted ? this.run(state, answer, next, context) : this.refuse(answer, context);
  }

  private proceedLater(
    state: State,
    pending: Promise<P | Refusal>,
    next: Step,
    context: StrategyContext,
  ): Promise<unknown> {
    const stop = beginQueueing(context, this.environment.clock);
    return pending.then(
      (answer) => (
        stop(),
        answer.admitted ? this.run(state, answer, next, context) : this.refuse(answer, context)
      ),
      (error: unknown) => (stop(), rejectSoon(error)),
    );
  }

  private refuse(refusal: Refusal, context: StrategyContext): Promise<never> {
    const retryAfterMs = this.report(refusal, context);
    const error = new this.rejection.error({ policyName: this.environment.name, retryAfterMs });
    if (refusal.cycle !== undefined)
      error.message += `, and the call would wait for itself: ${refusal.cycle}`;
    return rejectSoon(error);
  }

  /** Runs the call at once. If it would have had to wait, a stand-in waits for it, so that the counts come out true. */
  private observe(state: State, next: Step, context: StrategyContext): Promise<unknown> {
    const fault = (error: unknown): void => this.environment.fault('A policy in observe mode', error);
    let answer: Answer<P>;
    try {
      answer = this.ask(state, context.detach());
    } catch (error) {
      fault(error);
      return next(context);
    }
    if (!isPending(answer) && answer.admitted) return this.run(state, answer, next, context);

    const outcome = next(context);
    Promise.resolve(answer).then((late) => {
      if (late.admitted) this.run(state, late, () => outcome, context).catch(() => undefined);
      else this.report(late, context);
    }, fault);
    return outcome;
  }

  /** Counts and emits a refusal, and returns its wait in whole milliseconds. */
  protected report({ retryAfterMs: wait }: Refusal, context: StrategyContext): number | undefined {
    const { environment, observing: observed } = this;
    const { code, counter } = this.rejection;
    // Rounded up, so that waiting this long is enough, but not for a mere rounding error.
    const retryAfterMs =
      wait === undefined || wait === Infinity ? undefined : Math.max(1, Math.ceil(wait - 1e-6));
    environment.count(observed ? 'observedRejections' : counter);
    environment.emit(
      {
        type: 'rejection',
        name: environment.name,
        code,
        partition: context.call.partition,
        retryAfterMs,
        observed,
      },
      context,
    );
    return retryAfterMs;
  }
}
