import { BackoffDelays } from '../../domain/backoff-delay';
import { RetryExhaustedError } from '../../domain/errors';
import {
  asksForNoWait,
  handlesError,
  handlesResult,
  isSafeToRepeat,
  retryAfterOf,
} from '../../domain/failure-table';
import type { RetryPolicy } from '../../domain/policies/retry';
import { announce, traitsOf } from '../execution/call-traits';
import type { RetryExecutor, RetryRun } from '../ports/retry-executor';
import type { Step, Strategy, StrategyContext, StrategyEnvironment } from '../strategy';
import { BudgetKeeper } from './budget';

export class RetryStrategy implements Strategy {
  readonly budget: BudgetKeeper | undefined;

  constructor(
    readonly policy: RetryPolicy,
    readonly environment: StrategyEnvironment,
    private readonly executor: RetryExecutor,
  ) {
    this.budget = policy.budget && new BudgetKeeper(policy.budget, environment);
  }

  execute(next: Step, context: StrategyContext): Promise<unknown> {
    this.budget?.deposit(context);
    return Promise.resolve(this.executor.execute(new Run(this, next, context)));
  }
}

class Run implements RetryRun {
  private attempts = 0;
  /** The context of the latest attempt. The first needs none of its own. */
  private latest: StrategyContext;
  private delays: BackoffDelays | undefined = undefined;

  constructor(
    private readonly strategy: RetryStrategy,
    private readonly next: Step,
    readonly context: StrategyContext,
  ) {
    this.latest = context;
  }

  get judgesResults(): boolean {
    return this.strategy.policy.handleResult !== undefined;
  }

  attempt(): Promise<unknown> {
    const { context } = this;
    if (++this.attempts === 1 || context.cancellation !== undefined) return this.next(context);
    this.strategy.environment.count('retryAttempts');
    const attempt = context.nextAttempt();
    this.latest = attempt;
    return attempt.run(this.next);
  }

  delayAfterError(error: unknown): number | undefined {
    const { policy, environment } = this.strategy;
    if (this.context.cancellation !== undefined || !handlesError('retry', policy, error, this.latest))
      return undefined;
    if (!this.context.call.idempotent && !isSafeToRepeat(error, this.latest)) return undefined;
    if (traitsOf(this.context)?.mayRepeat?.(error) === false) return undefined;
    if (this.attempts < policy.maxAttempts)
      return this.schedule(retryAfterOf(error), error, asksForNoWait(error));
    if (!policy.wrapExhausted) return undefined;
    throw new RetryExhaustedError({ policyName: environment.name, attempts: this.attempts, cause: error });
  }

  delayAfterResult(value: unknown): number | undefined {
    const { policy } = this.strategy;
    if (this.context.cancellation !== undefined || !handlesResult(policy, value)) return undefined;
    if (!this.context.call.idempotent || this.attempts >= policy.maxAttempts) return undefined;
    return this.schedule(0, undefined);
  }

  private schedule(notBeforeMs: number, error: unknown, isAtOnce = false): number | undefined {
    const { policy, environment } = this.strategy;
    if (notBeforeMs > policy.maxRetryAfter) return undefined;
    this.delays ??= new BackoffDelays();
    const delayMs = isAtOnce
      ? 0
      : Math.max(notBeforeMs, this.delays.next(policy.backoff, environment.random));
    if (delayMs >= (this.context.deadline?.remaining() ?? Infinity)) return undefined;
    if (this.strategy.budget?.withdraw(this.context) === false) return undefined;
    announce(environment, this.context, {
      type: 'retry',
      name: environment.name,
      attempt: this.latest.attempt,
      delayMs,
      error,
    });
    return delayMs;
  }
}
