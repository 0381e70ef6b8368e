import type { FallbackPolicy } from '../../domain/policies/fallback';
import type { Step, Strategy, StrategyContext, StrategyEnvironment } from '../calls/contract/strategy';
import { runTraced } from '../calls/execution/holding';
import { FailureJudge } from './failure-judge';
import { mayHold } from './may-hold';

export class FallbackStrategy implements Strategy {
  private readonly judge: FailureJudge;

  constructor(
    private readonly policy: FallbackPolicy<unknown>,
    private readonly environment: StrategyEnvironment,
  ) {
    this.judge = new FailureJudge('fallback', policy, environment);
  }

  execute(next: Step, context: StrategyContext): Promise<unknown> {
    return next(context).then(
      this.policy.handleResult && ((value) => this.afterResult(value, context)),
      (error: unknown) => this.afterError(error, context),
    );
  }

  private afterResult(value: unknown, context: StrategyContext): unknown {
    if (context.cancellation !== undefined || !this.judge.handlesResult(value, context)) return value;
    return this.replace(value, undefined, context);
  }

  private afterError(error: unknown, context: StrategyContext): unknown {
    if (context.cancellation !== undefined || !this.judge.handlesError(error, context)) throw error;
    return this.replace(error, error, context);
  }

  private replace(outcome: unknown, error: unknown, context: StrategyContext): unknown {
    const { environment } = this;
    environment.count('fallbackCount');
    environment.emit({ type: 'fallback', name: environment.name, error }, context);
    const { handler, value } = this.policy;
    if (handler === undefined) return (context.discard(), value);
    // The handler has a signal of its own, and may read the outcome until it has answered.
    return context.derive().run(async (own) => {
      const ended = (answer: unknown): void => {
        if (!mayHold(answer, outcome)) context.discard(own);
      };
      try {
        const answer = await runTraced(own, () => handler(outcome, own));
        return (ended(answer), answer);
      } catch (thrown) {
        throw (ended(thrown), thrown);
      }
    });
  }
}
