import { BackoffDelays } from '../../domain/backoff-delay';
import { RetryExhaustedError } from '../../domain/errors';
import type { RetryPolicy } from '../../domain/policies/retry';
import type {
  AskedWait,
  Step,
  Strategy,
  StrategyContext,
  StrategyEnvironment,
} from '../calls/contract/strategy';
import { afterAskedWait, waitLeft } from '../calls/execution/asked-wait';
import type { RetryExecutor, RetryRun } from '../ports/retry-executor';
import { BudgetLimit } from './budget';
import { FailureJudge } from './failure-judge';

export class RetryStrategy implements Strategy {
  readonly judge: FailureJudge;
  readonly budget: BudgetLimit | undefined;

  constructor(
    readonly policy: RetryPolicy,
    readonly environment: StrategyEnvironment,
    private readonly executor: RetryExecutor,
  ) {
    this.judge = new FailureJudge('retry', policy, environment);
    this.budget = policy.budget && new BudgetLimit(policy.budget, environment);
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
  /** The wait that the latest delay has allowed for. */
  private served: AskedWait | undefined = undefined;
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
    const { policy, environment } = this.strategy;
    // How to pass the delay is the executor's affair, and a test's may skip it. A hedge may have met a new wait meanwhile.
    if (context.call.askedWait === this.served) context.call.askedWait = undefined;
    return afterAskedWait(() => this.repeat(), context, environment.clock, policy.maxRetryAfter);
  }

  delayAfterError(error: unknown): number | undefined {
    const { policy, environment, judge } = this.strategy;
    if (this.context.cancellation !== undefined || !judge.handlesError(error, this.latest)) return undefined;
    if (!judge.mayRepeat(error, this.latest)) return undefined;
    if (this.attempts < policy.maxAttempts)
      return this.schedule(judge.waitAskedBy(error, this.latest), error);
    if (!policy.wrapExhausted) return undefined;
    throw new RetryExhaustedError({ policyName: environment.name, attempts: this.attempts, cause: error });
  }

  delayAfterResult(value: unknown): number | undefined {
    const { policy, judge } = this.strategy;
    if (this.context.cancellation !== undefined || !judge.handlesResult(value, this.latest)) return undefined;
    if (!this.context.call.idempotent || this.attempts >= policy.maxAttempts) return undefined;
    return this.schedule(undefined, undefined);
  }

  private repeat(): Promise<unknown> {
    this.strategy.environment.count('retryAttempts');
    const attempt = this.context.nextAttempt();
    this.latest = attempt;
    return attempt.run(this.next);
  }

  private schedule(askedMs: number | undefined, error: unknown): number | undefined {
    const { policy, environment } = this.strategy;
    const notBeforeMs = Math.max(askedMs ?? 0, waitLeft(this.context.call, environment.clock));
    if (notBeforeMs > policy.maxRetryAfter) return undefined;
    this.served = this.context.call.askedWait;
    this.delays ??= new BackoffDelays();
    const backoffMs = askedMs === 0 ? 0 : this.delays.next(policy.backoff, environment.random);
    const delayMs = Math.max(notBeforeMs, backoffMs);
    if (delayMs >= (this.context.deadline?.remaining() ?? Infinity)) return undefined;
    if (this.strategy.budget?.withdraw(this.context) === false) return undefined;
    environment.emit(
      {
        type: 'retry',
        name: environment.name,
        attempt: this.latest.attempt,
        delayMs,
        error,
      },
      this.context,
    );
    return delayMs;
  }
}
