import type { QueueSettings } from '../../../domain/policies/queue-options';
import type { Step, StrategyContext, StrategyEnvironment } from '../../calls/contract/strategy';
import { hold } from '../../calls/execution/holding';
import { Wait, type Holder } from '../../calls/execution/wait-graph';
import { isPending, type Awaitable } from '../../ports/awaitable';
import type { Slot } from '../../ports/concurrency-limiter';
import type { Runtime } from '../../ports/runtime';
import type { PolicyState, Refusal } from '../../ports/store';
import { Gate } from './gate';

interface Pool<Settings> extends PolicyState<Settings> {
  acquire(): Awaitable<Slot | Refusal>;
}

/** What gives a slot back. */
interface Ending {
  readonly slot: Slot;
  readonly returned: (value: unknown) => unknown;
  readonly failed: (error: unknown) => never;
}

/** What a gate needs to find a call that waits for its own slot. */
interface Slots<Settings> {
  readonly kind: string;
  readonly runtime: Runtime;
  limit(settings: Settings): number;
  isTraced(settings: Settings): boolean;
}

class SlotWait extends Wait {
  readonly remedy = 'refuse';

  constructor(
    private readonly gate: { readonly label: string; holdersOfAll(): Iterable<Holder> | undefined },
    readonly giveUp: (cycle: string) => void,
  ) {
    super();
  }

  get label(): string {
    return this.gate.label;
  }

  blockers(): Iterable<Holder> | undefined {
    return this.gate.holdersOfAll();
  }
}

/** Stays taken while work that a timeout or its caller has given up on still runs. */
class LingeringSlot implements Slot {
  readonly admitted = true;

  constructor(
    private readonly slot: Slot,
    private readonly lingering: () => Promise<void> | undefined,
  ) {}

  release(): Awaitable<void> {
    return this.lingering()?.then(() => this.slot.release()) ?? this.slot.release();
  }
}

/** A pool of slots and the calls that wait for one. */
export class SlotGate<Settings extends QueueSettings, P extends Pool<Settings>>
  extends Gate<Slot>
  implements PolicyState<Settings>
{
  protected readonly isWaitCertain = false;
  private ending: Ending | undefined = undefined;
  /** The calls that have a slot, where a wait for one is traced. */
  private holders: Set<Holder> | undefined = undefined;

  constructor(
    private readonly environment: StrategyEnvironment,
    readonly pool: P,
    public settings: Settings,
    private readonly slots: Slots<Settings>,
  ) {
    super(environment.name, environment.clock);
  }

  protected get maxQueue(): number {
    return this.settings.maxQueue;
  }

  protected get maxWait(): number {
    return this.settings.maxWait;
  }

  /** Holds a slot until the step ends. Not until it is cancelled: work that ignores its signal still takes room. */
  hold(given: Slot, step: Step, context: StrategyContext): Promise<unknown> {
    const lingering = context.call.setup?.lingering;
    const slot = lingering === undefined ? given : new LingeringSlot(given, lingering);
    if (this.slots.isTraced(this.settings)) return this.holdTraced(slot, step, context);
    // A pool in memory hands out the same slot each time, so its calls can share their handlers.
    const ending = this.ending?.slot === slot ? this.ending : (this.ending = this.endingFor(slot));
    return step(context).then(ending.returned, ending.failed);
  }

  isIdle(): boolean {
    return this.queued === 0 && this.pool.isIdle();
  }

  reconfigure(settings: Settings): void {
    this.settings = settings;
    this.pool.reconfigure(settings);
    this.wake();
  }

  dispose(): void {
    this.pool.dispose?.();
  }

  protected acquire(): Awaitable<Slot | Refusal> {
    return this.pool.acquire();
  }

  protected discard(slot: Slot): void {
    try {
      const released = slot.release();
      if (isPending(released)) return this.wakeAfter(released);
    } catch (error) {
      this.fault(error);
    }
    this.wake();
  }

  protected leastWait(): undefined {
    return undefined;
  }

  protected override trace(refuse: (cycle: string) => void): Wait | undefined {
    return this.slots.isTraced(this.settings) ? new SlotWait(this, refuse) : undefined;
  }

  get label(): string {
    return `the ${this.slots.kind} "${this.name}"`;
  }

  /** Undefined unless this process is known to hold every slot. */
  holdersOfAll(): Iterable<Holder> | undefined {
    return (this.holders?.size ?? 0) >= this.slots.limit(this.settings) ? this.holders : undefined;
  }

  private holdTraced(slot: Slot, step: Step, context: StrategyContext): Promise<unknown> {
    const inner = context.derive();
    const holder = hold(inner, this.slots.runtime);
    const holders = (this.holders ??= new Set()).add(holder);
    const outcome = inner.run(step);
    const release = (): void => {
      holders.delete(holder);
      holder.madeIn = undefined;
      this.discard(slot);
    };
    outcome.then(release, release);
    return outcome;
  }

  private endingFor(slot: Slot): Ending {
    return {
      slot,
      returned: (value) => {
        this.discard(slot);
        return value;
      },
      failed: (error) => {
        this.discard(slot);
        throw error;
      },
    };
  }

  private wakeAfter(released: PromiseLike<void>): void {
    void Promise.resolve(released)
      .catch((error: unknown) => this.fault(error))
      .then(() => this.wake());
  }

  private fault(error: unknown): void {
    this.environment.fault('The concurrency limiter', error);
  }
}
