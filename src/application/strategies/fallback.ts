import { handlesError, handlesResult } from '../../domain/failure-table';
import type { FallbackPolicy } from '../../domain/policies/fallback';
import { announce, traitsOf } from '../execution/call-traits';
import type { Step, Strategy, StrategyContext, StrategyEnvironment } from '../strategy';

export class FallbackStrategy implements Strategy {
  constructor(
    private readonly policy: FallbackPolicy<unknown>,
    private readonly environment: StrategyEnvironment,
  ) {}

  execute(next: Step, context: StrategyContext): Promise<unknown> {
    if (traitsOf(context)?.refusesFallback) return next(context);
    return next(context).then(
      this.policy.handleResult && ((value) => this.afterResult(value, context)),
      (error: unknown) => this.afterError(error, context),
    );
  }

  private afterResult(value: unknown, context: StrategyContext): unknown {
    if (context.cancellation !== undefined || !handlesResult(this.policy, value)) return value;
    return this.replace(value, undefined, context);
  }

  private afterError(error: unknown, context: StrategyContext): unknown {
    if (context.cancellation !== undefined || !handlesError('fallback', this.policy, error, context))
      throw error;
    return this.replace(error, error, context);
  }

  private replace(outcome: unknown, error: unknown, context: StrategyContext): unknown {
    const { environment } = this;
    environment.count('fallbackCount');
    announce(environment, context, { type: 'fallback', name: environment.name, error });
    const { handler, value } = this.policy;
    return handler === undefined ? value : handler(outcome, context);
  }
}
