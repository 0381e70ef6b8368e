import { BulkheadFullError } from '../../domain/errors';
import { bulkheadSettings, type BulkheadPolicy, type BulkheadSettings } from '../../domain/policies/bulkhead';
import { Gate } from '../admission/gate';
import { isPending, type Awaitable } from '../ports/awaitable';
import type { ConcurrencyLimiter, Slot, SlotPool } from '../ports/concurrency-limiter';
import type { PolicyState, Refusal } from '../ports/store';
import type { Reporter } from '../reporting/reporter';
import type { StateSelector, Step, Strategy, StrategyContext, StrategyEnvironment } from '../strategy';
import { Refuser } from './refuse';

export class BulkheadStrategy implements Strategy {
  private readonly gates: StateSelector<BulkheadGate>;
  private readonly refuser: Refuser;

  constructor(
    policy: BulkheadPolicy,
    environment: StrategyEnvironment,
    limiter: ConcurrencyLimiter,
    reporter: Reporter,
  ) {
    this.refuser = new Refuser(environment, 'bulkheadRejections', BulkheadFullError);
    this.gates = environment.state(
      bulkheadSettings(policy),
      (id, settings) => new BulkheadGate(id.name, reporter, limiter.open(id, settings), settings),
    );
  }

  execute(next: Step, context: StrategyContext): Promise<unknown> {
    const gate = this.gates.for(context);
    const answer = gate.enter(context, 1);
    return isPending(answer)
      ? this.proceedLater(gate, answer, next, context)
      : this.proceed(gate, answer, next, context);
  }

  private proceedLater(
    gate: BulkheadGate,
    pending: Promise<Slot | Refusal>,
    next: Step,
    context: StrategyContext,
  ): Promise<unknown> {
    return pending.then((answer) => this.proceed(gate, answer, next, context));
  }

  private proceed(
    gate: BulkheadGate,
    answer: Slot | Refusal,
    next: Step,
    context: StrategyContext,
  ): Promise<unknown> {
    if (!answer.admitted) return this.refuser.refuse(answer, context);
    // Not released on cancellation: work that ignores its signal still occupies the dependency.
    return next(context).then(
      (value) => {
        gate.release(answer);
        return value;
      },
      (error: unknown) => {
        gate.release(answer);
        throw error;
      },
    );
  }
}

/** One bulkhead and the calls that wait for it. */
export class BulkheadGate extends Gate<Slot> implements PolicyState<BulkheadSettings> {
  constructor(
    name: string,
    private readonly reporter: Reporter,
    readonly pool: SlotPool,
    public settings: BulkheadSettings,
  ) {
    super(name, reporter.clock);
  }

  protected get maxQueue(): number {
    return this.settings.maxQueue;
  }

  protected get maxWait(): number {
    return this.settings.maxWait;
  }

  release(slot: Slot): void {
    try {
      const released = slot.release();
      if (isPending(released)) return this.wakeAfter(released);
    } catch (error) {
      this.reporter.fault('The concurrency limiter', error);
    }
    this.wake();
  }

  isIdle(): boolean {
    return this.queued === 0 && this.pool.isIdle();
  }

  reconfigure(settings: BulkheadSettings): void {
    this.settings = settings;
    this.pool.reconfigure(settings);
    this.wake();
  }

  protected acquire(): Awaitable<Slot | Refusal> {
    return this.pool.acquire();
  }

  protected discard(slot: Slot): void {
    this.release(slot);
  }

  protected leastWait(): undefined {
    return undefined;
  }

  private wakeAfter(released: PromiseLike<void>): void {
    this.reporter.overhear(
      'The concurrency limiter',
      Promise.resolve(released).finally(() => this.wake()),
    );
  }
}
