import type { Budget } from '../../domain/policies/budget';
import { RollingSum } from '../../domain/collections/rolling-sum';
import type { Clock } from '../ports/clock';
import type { PolicyState } from '../ports/store';
import type { StateSelector, StrategyContext, StrategyEnvironment } from '../calls/contract/strategy';

/** First calls and extra attempts within a window. */
class Account implements PolicyState<Budget> {
  private readonly calls: RollingSum;
  private readonly extras: RollingSum;

  constructor(
    private budget: Budget,
    private readonly clock: Clock,
  ) {
    this.calls = new RollingSum(budget.window);
    this.extras = new RollingSum(budget.window);
  }

  deposit(): void {
    this.calls.add(1, this.clock.now());
  }

  withdraw(attempts: number): boolean {
    const now = this.clock.now();
    const { ratio, minPerSecond, window } = this.budget;
    // A hair more, since 0.1 * 30 must allow three whichever way it is rounded.
    const allowed = ratio * this.calls.total(now) + (minPerSecond * window) / 1000 + 1e-9;
    if (this.extras.total(now) + 1 > allowed) return false;
    this.extras.add(attempts, now);
    return true;
  }

  isIdle(): boolean {
    return this.extras.total(this.clock.now()) === 0;
  }

  reconfigure(budget: Budget): void {
    this.budget = budget;
    this.calls.spanMs = this.extras.spanMs = budget.window;
  }
}

/** A retry's or a hedge's way to the budget that they share. */
export class BudgetLimit {
  private readonly accounts: StateSelector<Account>;

  constructor(
    budget: Budget,
    private readonly environment: StrategyEnvironment,
  ) {
    this.accounts = environment.state(
      budget,
      (_, settings) => new Account(settings, environment.clock),
      'budget',
    );
  }

  /** Counts the call, unless another of its policies already has. */
  deposit(context: StrategyContext): void {
    const account = this.accounts.for(context);
    if (context.call.isFirstUse(account)) account.deposit();
  }

  /** Whether one more attempt may start. With `attempts` of 0, it only asks. */
  withdraw(context: StrategyContext, attempts: 0 | 1 = 1): boolean {
    if (this.accounts.for(context).withdraw(attempts)) return true;
    const { environment } = this;
    environment.count('budgetRejections');
    environment.emit({ type: 'budgetSpent', name: environment.name, partition: context.call.partition });
    return false;
  }
}
