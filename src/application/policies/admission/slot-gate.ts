import type { QueueSettings } from '../../../domain/policies/queue-options';
import { isPending, type Awaitable } from '../../ports/awaitable';
import type { Slot } from '../../ports/concurrency-limiter';
import type { PolicyState, Refusal } from '../../ports/store';
import type { StrategyEnvironment } from '../../calls/contract/strategy';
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

/** A pool of slots and the calls that wait for one. */
export class SlotGate<Settings extends QueueSettings, P extends Pool<Settings>>
  extends Gate<Slot>
  implements PolicyState<Settings>
{
  protected readonly isWaitCertain = false;
  private ending: Ending | undefined = undefined;

  constructor(
    private readonly environment: StrategyEnvironment,
    readonly pool: P,
    public settings: Settings,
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
  hold(slot: Slot, step: Promise<unknown>): Promise<unknown> {
    // A pool in memory hands out the same slot each time, so its calls can share their handlers.
    const ending = this.ending?.slot === slot ? this.ending : (this.ending = this.endingFor(slot));
    return step.then(ending.returned, ending.failed);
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
