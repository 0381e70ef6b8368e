import { LinkedList, type Link } from '../../../domain/collections/linked-list';
import { CancelledError, ResilienceError } from '../../../domain/errors';
import type { HedgePolicy } from '../../../domain/policies/hedge';
import { DEFAULT_MAX_RETRY_AFTER_MS } from '../../../domain/policies/retry';
import type {
  DerivedContext,
  StateSelector,
  Step,
  Strategy,
  StrategyContext,
  StrategyEnvironment,
  Watch,
} from '../../calls/contract/strategy';
import { waitLeft } from '../../calls/execution/asked-wait';
import type { Timer } from '../../ports/clock';
import { BudgetLimit } from '../budget';
import { FailureJudge } from '../failure-judge';
import { LatencyPercentile } from './latency-percentile';

type Outcome = PromiseSettledResult<unknown>;

export class HedgeStrategy implements Strategy {
  readonly judge: FailureJudge;
  readonly budget: BudgetLimit | undefined;
  private readonly latencies: StateSelector<LatencyPercentile> | undefined;

  constructor(
    readonly policy: HedgePolicy,
    readonly environment: StrategyEnvironment,
  ) {
    const { budget, delay } = policy;
    this.judge = new FailureJudge('retry', policy, environment);
    this.budget = budget && new BudgetLimit(budget, environment);
    this.latencies =
      typeof delay === 'number'
        ? undefined
        : environment.state(delay, (_, settings) => new LatencyPercentile(settings));
  }

  execute(next: Step, context: StrategyContext): Promise<unknown> {
    this.budget?.deposit(context);
    const latencies = this.latencies?.for(context);
    return new Promise((resolve, reject) =>
      new Race(this, latencies, next, context, resolve, reject).start(),
    );
  }
}

/** The attempts of one call. */
class Race {
  private readonly running = new LinkedList<DerivedContext>();
  private first: DerivedContext | undefined = undefined;
  private startedAt = 0;
  private attemptsLeft: number;
  private timer: Timer | undefined = undefined;
  private watch: Watch | undefined = undefined;
  /** What the caller gets if no attempt does better. */
  private failure: Outcome | undefined = undefined;
  private failed: StrategyContext | undefined = undefined;
  private over = false;

  constructor(
    private readonly strategy: HedgeStrategy,
    private readonly latencies: LatencyPercentile | undefined,
    private readonly next: Step,
    private readonly context: StrategyContext,
    private readonly resolve: (value: unknown) => void,
    private readonly reject: (reason: unknown) => void,
  ) {
    this.attemptsLeft = strategy.policy.maxAttempts;
  }

  start(): void {
    if (this.context.cancellable) this.watch = this.context.watch(() => this.stopLaunching());
    if (this.latencies !== undefined) this.startedAt = this.strategy.environment.clock.now();
    this.first = this.context.derive();
    this.launch(this.first);
  }

  private launch(attempt: DerivedContext): void {
    this.attemptsLeft--;
    const place = this.running.push(attempt);
    attempt.run(this.next).then(
      (value) => this.ended(place, { status: 'fulfilled', value }),
      (reason: unknown) => this.ended(place, { status: 'rejected', reason }),
    );
    const { delay } = this.strategy.policy;
    const delayMs = typeof delay === 'number' ? delay : this.latencies?.value;
    if (delayMs !== undefined && this.context.call.idempotent) this.launchAfter(delayMs);
  }

  private launchAfter(delayMs: number): void {
    this.timer?.cancel();
    this.timer = undefined;
    if (this.attemptsLeft <= 0 || delayMs >= (this.context.deadline?.remaining() ?? Infinity)) return;
    if (delayMs === 0) return this.launchAnother();
    this.timer = this.strategy.environment.clock.setTimer(
      delayMs,
      () => {
        this.timer = undefined;
        this.launchAnother();
        this.finishIfSpent();
      },
      this.context.call.timerOptions,
    );
  }

  private launchAnother(): void {
    const { budget, environment } = this.strategy;
    const waitMs = waitLeft(this.context.call, environment.clock);
    if (waitMs > 0) return this.launchAfter(waitMs > DEFAULT_MAX_RETRY_AFTER_MS ? Infinity : waitMs);
    if (budget?.withdraw(this.context) === false) return;
    const attempt = this.context.nextAttempt();
    environment.count('hedgedAttempts');
    environment.emit({ type: 'hedge', name: environment.name, attempt: attempt.attempt }, attempt);
    this.launch(attempt);
  }

  private ended(place: Link<DerivedContext>, outcome: Outcome): void {
    if (this.over) return;
    const attempt = place.value;
    const firstWasRunning = this.running.first?.value === this.first;
    place.stop();
    try {
      if (outcome.status === 'fulfilled' && !this.strategy.judge.handlesResult(outcome.value, attempt)) {
        // A first attempt that lost took at least this long, which is all that a percentile below it needs to know.
        if (firstWasRunning) this.latencies?.add(this.strategy.environment.clock.now() - this.startedAt);
        return this.finish(outcome);
      }
      // A refusal says less than the failure of work that ran.
      if (attempt.started || this.failure === undefined) {
        this.failed?.discard();
        [this.failure, this.failed] = [outcome, attempt];
      }
      if (outcome.status === 'rejected') this.afterError(attempt, outcome);
      else if (this.context.call.idempotent) this.launchAfter(0);
      this.finishIfSpent();
    } catch (reason) {
      this.finish({ status: 'rejected', reason });
    }
  }

  private afterError(attempt: DerivedContext, outcome: PromiseRejectedResult): void {
    const error: unknown = outcome.reason;
    const { judge } = this.strategy;
    if (this.context.cancellation !== undefined) return;
    if (!judge.handlesError(error, attempt)) {
      // The dependency's own no is the answer. One of ours, such as an open circuit, leaves the others their chance.
      return error instanceof ResilienceError ? this.stopLaunching() : this.finish(outcome);
    }
    const waitMs = judge.waitAskedBy(error, attempt) ?? 0;
    if (judge.mayRepeat(error, attempt) && waitMs <= DEFAULT_MAX_RETRY_AFTER_MS) this.launchAfter(waitMs);
    else this.stopLaunching();
  }

  private stopLaunching(): void {
    this.attemptsLeft = 0;
    this.launchAfter(0);
    this.finishIfSpent();
  }

  private finishIfSpent(): void {
    if (this.running.first === undefined && this.timer === undefined && this.failure !== undefined)
      this.finish(this.failure);
  }

  private finish(outcome: Outcome): void {
    if (this.over) return;
    this.over = true;
    this.timer?.cancel();
    this.watch?.stop();
    if (outcome.status === 'fulfilled') this.resolve(outcome.value);
    else this.reject(outcome.reason);
    if (outcome !== this.failure) this.failed?.discard();
    this.running.drain((loser) => {
      const reason = new CancelledError({ policyName: this.strategy.environment.name });
      loser.cancel({ cause: 'superseded', reason });
    });
  }
}
