import type { Awaitable } from '../../../application/ports/awaitable';
import type { Slot, SlotPool } from '../../../application/ports/concurrency-limiter';
import type { Refusal, StateId } from '../../../application/ports/store';
import type { BulkheadSettings } from '../../../domain/policies/bulkhead';
import { escape, keyOf, partitionOf } from '../keys';
import type { Link } from '../link/link';
import { POOL_SCRIPT, type PoolRequest } from './script';

/** Nothing tells a queue of a slot that another process has freed, so it asks again after about this long. */
const POLL_MS = 40;
/** How many slots one request asks for. */
const MAX_WANTED = 1000;

let slotsNamed = 0;

/** What a pool has to say in one turn of the event loop. `granted` is undefined if Redis did not answer. */
interface Round {
  readonly want: string[];
  renews: boolean;
  readonly granted: Promise<number | undefined>;
}

/** One bulkhead's slots, as leases in Redis. */
export class SharedPool implements SlotPool {
  private readonly tag: string;
  private key: string;
  /** The slots of the work that runs here, each with whether Redis may know of it. */
  private readonly held = new Map<string, boolean>();
  /** Slots that Redis may still count. They stay here until it has confirmed their release. */
  private readonly returned = new Set<string>();
  private gathering: Round | undefined = undefined;
  private roundsUnderWay = 0;
  private takenElsewhere = 0;

  /** `onBusy` is called whenever there may be something to renew. */
  constructor(
    private readonly link: Link,
    private readonly id: StateId,
    private settings: BulkheadSettings,
    private readonly onBusy: (pool: SharedPool) => void,
  ) {
    this.tag = `${escape(id.name)}:${partitionOf(id)}`;
    this.key = this.currentKey();
    link.startCounting(this.tag);
  }

  acquire(): Awaitable<Slot | Refusal> {
    const name = `${this.link.replica}:${(++slotsNamed).toString(36)}`;
    if (this.link.isDown(this.tag)) return this.decideAlone(name);
    const round = this.round();
    const place = round.want.push(name);
    if (place >= MAX_WANTED) this.gathering = undefined;
    return round.granted.then((granted) => {
      if (granted === undefined) return this.decideAlone(`${name}+`);
      return place <= granted ? this.slot(name) : this.refusal();
    });
  }

  running(): number {
    return this.held.size + (this.link.isUp(this.tag) ? this.takenElsewhere : 0);
  }

  isIdle(): boolean {
    return this.held.size + this.returned.size + this.roundsUnderWay === 0;
  }

  reconfigure(settings: BulkheadSettings): void {
    const formerKey = this.key;
    this.settings = settings;
    this.key = this.currentKey();
    if (this.key !== formerKey) this.link.carryOver(this.tag, formerKey, this.key);
    if (this.held.size > 0) this.renew();
  }

  /** Also makes known the slots that were taken and given back during an outage. */
  renew(): void {
    if (!this.link.isDown(this.tag)) this.round().renews = true;
  }

  private currentKey(): string {
    return keyOf(this.link.settings.prefix, 'slots', this.tag, this.settings.maxConcurrent, this.id.repeat);
  }

  private slot(name: string): Slot {
    return { admitted: true, release: () => this.release(name) };
  }

  private refusal(): Refusal {
    return { admitted: false, retryAfterMs: POLL_MS * (0.5 + this.link.host.random()) };
  }

  private release(name: string): void {
    const isKnown = this.held.get(name);
    this.held.delete(name);
    if (!isKnown) return;
    // No need to wait: a request for the next slot goes in the same round, or in a later one that repeats this.
    this.returned.add(name);
    if (!this.link.isDown(this.tag)) this.round();
  }

  private decideAlone(name: string): Slot | Refusal {
    const { link, id } = this;
    const { onOutage, replicas } = link.settings;
    if (onOutage === 'reject') throw link.failure(id.name, `the bulkhead of "${id.name}" admits nothing`);
    const share = Math.max(1, Math.floor(this.settings.maxConcurrent / replicas));
    if (onOutage === 'local' && this.held.size >= share) return this.refusal();
    this.held.set(name, false);
    this.onBusy(this);
    return this.slot(name);
  }

  private round(): Round {
    if (this.gathering !== undefined) return this.gathering;
    this.roundsUnderWay++;
    let sent: PoolRequest;
    const granted = new Promise<number | undefined>((resolve) => {
      const settle = (count: number | undefined): void => {
        this.roundsUnderWay--;
        this.onBusy(this);
        resolve(count);
      };
      this.link.request(POOL_SCRIPT, {
        tag: this.tag,
        write: () => {
          sent = this.requestFor(round);
          return { keys: [this.key, `${this.key}:turn`], args: [JSON.stringify(sent)] };
        },
        answered: (reply) => {
          const [count = 0, taken = 0] = (reply as unknown[]).map(Number);
          for (const name of sent.release) this.returned.delete(name);
          for (const name of sent.want.slice(0, count)) this.held.set(name, true);
          this.takenElsewhere = Math.max(0, taken - this.held.size - this.returned.size);
          settle(count);
        },
        failed: () => {
          // Redis may have granted them, with only the answer lost.
          for (const name of sent.want.slice(0, sent.capacity))
            if (this.returned.size < MAX_WANTED) this.returned.add(name);
          settle(undefined);
        },
      });
    });
    const round: Round = { want: [], renews: false, granted };
    return (this.gathering = round);
  }

  private requestFor(round: Round): PoolRequest {
    if (this.gathering === round) this.gathering = undefined;
    const { settings, replica } = this.link;
    const renew = round.renews ? [...this.held.keys()] : [];
    for (const name of renew) this.held.set(name, true);
    // A process with a queue takes back each slot that it frees, so one that has none must be able to claim a turn.
    const isStarved = this.held.size === 0 && this.settings.maxQueue > 0;
    return {
      capacity: this.settings.maxConcurrent,
      leaseMs: settings.lease,
      replica,
      release: [...this.returned],
      renew,
      want: round.want,
      turnMs: isStarved ? 4 * POLL_MS : 0,
    };
  }
}
