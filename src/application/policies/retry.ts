import { BackoffDelays } from '../../domain/backoff-delay';
import { RetryExhaustedError } from '../../domain/errors';
import { check, duration } from '../../domain/options/rules';
import type { FailedAttempt, RetryPolicy } from '../../domain/policies/retry';
import { sleep } from '../calls/contract/sleep';
import type {
  AskedWait,
  Step,
  Strategy,
  StrategyContext,
  StrategyEnvironment,
} from '../calls/contract/strategy';
import { afterAskedWait, waitLeft } from '../calls/execution/asked-wait';
import { runTraced } from '../calls/execution/holding';
import type { RetryExecutor, RetryRun } from '../ports/retry-executor';
import { BudgetLimit } from './budget';
import { FailureJudge } from './failure-judge';
import { mayHold } from './may-hold';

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
  /** With `beforeRetry`: what the next attempt does first. */
  private pending: (() => Promise<unknown>) | undefined = undefined;
  /** Set when `beforeRetry` has ended the retries, or thrown. */
  private isStopped = false;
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
    return this.pending?.() ?? this.repeatWhenDue();
  }

  private repeatWhenDue(): Promise<unknown> {
    const { context } = this;
    const { policy, environment } = this.strategy;
    // How to pass the delay is the executor's affair, and a test's may skip it. A hedge may have met a new wait meanwhile.
    if (context.call.askedWait === this.served) context.call.askedWait = undefined;
    return afterAskedWait(() => this.repeat(), context, environment.clock, policy.maxRetryAfter);
  }

  delayAfterError(error: unknown): number | undefined {
    const { policy, environment, judge } = this.strategy;
    if (this.isOver || !judge.handlesError(error, this.latest)) return undefined;
    if (!judge.mayRepeat(error, this.latest)) return undefined;
    if (this.attempts < policy.maxAttempts)
      return this.schedule(judge.waitAskedBy(error, this.latest), { status: 'rejected', reason: error });
    if (!policy.wrapExhausted) return undefined;
    throw new RetryExhaustedError({ policyName: environment.name, attempts: this.attempts, cause: error });
  }

  delayAfterResult(value: unknown): number | undefined {
    const { policy, judge } = this.strategy;
    if (this.isOver || !judge.handlesResult(value, this.latest)) return undefined;
    if (!this.context.call.idempotent || this.attempts >= policy.maxAttempts) return undefined;
    return this.schedule(undefined, { status: 'fulfilled', value });
  }

  private repeat(): Promise<unknown> {
    this.strategy.environment.count('retryAttempts');
    const attempt = this.context.nextAttempt();
    this.latest = attempt;
    return attempt.run(this.next);
  }

  private get isOver(): boolean {
    return this.isStopped || this.context.cancellation !== undefined;
  }

  private schedule(askedMs: number | undefined, outcome: PromiseSettledResult<unknown>): number | undefined {
    const { policy, environment } = this.strategy;
    const notBeforeMs = Math.max(askedMs ?? 0, waitLeft(this.context.call, environment.clock));
    if (notBeforeMs > policy.maxRetryAfter) return undefined;
    this.served = this.context.call.askedWait;
    this.delays ??= new BackoffDelays();
    const error: unknown = outcome.status === 'rejected' ? outcome.reason : undefined;
    const value = outcome.status === 'fulfilled' ? outcome.value : undefined;
    const failed = { attempt: this.latest.attempt, error, value };
    const chosen = policy.delay?.(failed);
    const usualMs = askedMs === 0 ? 0 : this.delays.next(policy.backoff, environment.random);
    const backoffMs = chosen === undefined ? usualMs : check(`retry.delay's result`, duration, chosen);
    const delayMs = Math.max(notBeforeMs, backoffMs);
    if (delayMs >= (this.context.deadline?.remaining() ?? Infinity)) return undefined;
    if (this.strategy.budget?.withdraw(this.context, policy.beforeRetry ? 0 : 1) === false) return undefined;
    if (policy.beforeRetry === undefined) return this.commit(failed, delayMs);
    // An executor asks for the delay at once, so the hook and the wait both become part of the next attempt.
    this.pending = () => this.afterHook(failed, outcome, delayMs);
    return 0;
  }

  private commit({ attempt, error }: FailedAttempt, delayMs: number): number {
    const { environment } = this.strategy;
    environment.emit({ type: 'retry', name: environment.name, attempt, delayMs, error }, this.context);
    this.latest.discard();
    return delayMs;
  }

  private async afterHook(
    failed: FailedAttempt,
    outcome: PromiseSettledResult<unknown>,
    delayMs: number,
  ): Promise<unknown> {
    const { policy, environment } = this.strategy;
    this.isStopped = true;
    const answer = await this.context
      .derive()
      .race(async (own) => await runTraced(own, () => policy.beforeRetry?.(failed, own)))
      .catch((thrown: unknown) => {
        throw (mayHold(thrown, failed.error ?? failed.value) || this.latest.discard(), thrown);
      });
    if (
      answer === false ||
      delayMs >= (this.context.deadline?.remaining() ?? Infinity) ||
      this.strategy.budget?.withdraw(this.context) === false
    )
      return outcome.status === 'fulfilled' ? outcome.value : Promise.reject(outcome.reason);
    this.isStopped = false;
    if (this.commit(failed, delayMs) > 0) await sleep(environment.clock, delayMs, this.context);
    return this.repeatWhenDue();
  }
}
