import type { Clock } from '../../../application/ports/clock';
import type { Driver } from '../drivers/driver';
import type { RedisSettings } from '../options';
import { Availability, type Prober } from './availability';
import type { Batch } from './batch';
import { causeOf, codedError, isRefusal, isUnfit, type Cause } from './causes';
import type { Connection } from './connection';
import type { Outages } from './outages';
import { PendingBatches, type PendingBatch } from './pending-batches';
import { Probe } from './probe';
import { RedisTime } from './redis-time';
import type { Script } from './script';
import type { Sharding } from './sharding';

/** Connecting, TLS, the client's handshake and a probe are a round trip or two each. */
const FIRST_CONTACT_TIMEOUTS = 6;

/** What a server needs of its link. */
export interface ServerOwner {
  readonly driver: Driver;
  readonly clock: Clock;
  readonly settings: RedisSettings;
  readonly connection: Connection;
  readonly sharding: Sharding;
  readonly outages: Outages;
  /** Whether any server has answered, or been given up. */
  readonly hasBegun: boolean;
  cameUp(server: Server): void;
  /** The server refused to have these requests in one command. */
  split(batch: Batch): void;
  /** One request has raised an error. */
  raised(error: Cause): void;
  /** Nothing is under way to this server any more. */
  drained(): void;
}

/** Redis, or one master of a Cluster. It sends batches, times them, and knows when not to bother. */
export class Server implements Prober {
  /** Why it is down. Each outage has an object of its own. */
  outage: { readonly cause: Cause } | undefined = undefined;
  /** Its `maxmemory-policy`, if that is known to evict keys. */
  evictsBy: string | undefined = undefined;
  private readonly time: RedisTime;
  /** The scripts that it has been sent in full. */
  private readonly loaded = new Set<Script>();
  private readonly availability: Availability;
  private readonly batches: PendingBatches;
  private readonly writeProbe: Probe;
  private probeError: Cause | undefined = undefined;
  private timeoutsWaited = 0;
  private wasConnecting = false;

  /** `tag` is one that it has the keys of. Probes go by it, so after a failover they find the successor. */
  constructor(
    private readonly owner: ServerOwner,
    public tag: string,
  ) {
    const { driver, clock, settings } = owner;
    this.time = new RedisTime(clock);
    this.availability = new Availability(clock, this, settings.timeout);
    this.batches = new PendingBatches(clock, settings.timeout, (pending) => this.late(pending));
    this.writeProbe = new Probe(driver, clock, settings.prefix);
  }

  get state(): Availability['state'] {
    return this.availability.state;
  }

  get isIdle(): boolean {
    return this.batches.isEmpty;
  }

  /** Makes the first contact in the background. Until a request has to wait for it, its absence is no outage. */
  start(): void {
    this.availability.start();
  }

  stopProbing(): void {
    this.availability.stop();
  }

  /** Gives the batches that were under way. */
  retire(): Batch[] {
    this.stopProbing();
    return this.batches.takeAll();
  }

  /** Whether a request would fail without being sent. */
  isDown(): boolean {
    const { owner } = this;
    if (this.state !== 'down' && owner.hasBegun && !owner.driver.isReady()) this.goDown(this.silence());
    return this.state === 'down';
  }

  launch(batch: Batch): void {
    const { clock, driver, settings } = this.owner;
    if (this.isDown()) return batch.fail(this.outage?.cause);
    const pending = { batch, dueAt: clock.now() + settings.timeout, isOver: false };
    this.batches.add(pending, this.state === 'up');
    // Before the first contact Redis's time is unknown, and a request without a deadline could come back to haunt.
    if (this.state === 'up') return this.send(pending);
    this.wasConnecting ||= driver.isConnecting();
    this.start();
  }

  /** The client has a new connection, perhaps to another server. */
  reconnected(): void {
    this.time.doubt();
    this.loaded.clear();
    this.availability.look();
  }

  /** A probe or the client could not get through. */
  failed(cause: Cause): void {
    if (this.state === 'down') this.owner.outages.stillLost(cause);
    else if (this.state === 'new' && isRefusal(cause)) this.goDown(cause);
  }

  /** The client could not connect to this very master, so its first contact gets no more time. */
  failedToConnect(cause: Cause): void {
    this.timeoutsWaited = FIRST_CONTACT_TIMEOUTS;
    this.failed(cause);
  }

  canProbe(): boolean {
    return this.owner.driver.isReady();
  }

  async probe(): Promise<void> {
    try {
      const { now, evictsBy } = await this.writeProbe.send(this.tag);
      this.time.note(now);
      this.evictsBy = evictsBy;
    } catch (error) {
      this.failed((this.probeError = causeOf(error)));
      throw error;
    }
  }

  cameUp(): void {
    this.outage = this.probeError = undefined;
    this.owner.connection.works();
    this.owner.cameUp(this);
    this.batches.postpone();
    for (const pending of this.batches.all()) this.send(pending);
    this.batches.watch(true);
  }

  private send(pending: PendingBatch): void {
    const { driver, sharding } = this.owner;
    const { script, tag } = pending.batch;
    const { keys, args } = pending.batch.command(this.time.at(pending.dueAt), sharding.routeKeyFor(tag));
    const by = this.loaded.has(script) ? 'sha' : 'source';
    const refused = (error: unknown): void => {
      if (pending.isOver) return;
      const cause = causeOf(error);
      if (by === 'source' || cause.code !== 'NOSCRIPT') return this.lost(pending, cause);
      this.loaded.delete(script);
      this.send(pending);
    };
    this.loaded.add(script);
    try {
      driver.run(by, script[by], keys, args).then((reply) => this.receive(pending, reply), refused);
    } catch (error) {
      refused(error);
    }
  }

  private receive(pending: PendingBatch, reply: unknown): void {
    if (pending.isOver) return;
    if (!Array.isArray(reply)) return this.lost(pending, new Error('The reply is not that of a script'));
    const now = Number(reply[0]) / 1000;
    this.time.note(now);
    this.owner.connection.works();
    // Redis took it for late and did nothing, yet here there is time left: its clock is ahead of the estimate.
    if (reply.length === 1) return this.send(pending);
    this.end(pending);
    pending.batch.answer(reply, now, (error) => {
      if (isUnfit(error)) this.goDown(error, pending.batch.tag);
      else this.owner.raised(error);
    });
  }

  private late(pending: PendingBatch): void {
    const { driver, connection } = this.owner;
    const isConnecting = driver.isConnecting();
    const mayConnect = this.state === 'new' && (this.wasConnecting || isConnecting) && !connection.hasFailed;
    this.wasConnecting = isConnecting;
    if (mayConnect && ++this.timeoutsWaited < FIRST_CONTACT_TIMEOUTS) this.batches.postpone();
    else this.goDown(this.silence(), pending.batch.tag);
  }

  private lost(pending: PendingBatch, cause: Cause): void {
    const { batch } = pending;
    if (cause.code !== 'CROSSSLOT' || batch.entries.every(({ request }) => request.tag === batch.tag))
      return this.goDown(cause.code === undefined ? (this.namedCause() ?? cause) : cause, batch.tag);
    this.owner.split(batch);
    this.end(pending);
  }

  private namedCause(): Cause | undefined {
    return [this.probeError, this.owner.connection.error].find((each) => each?.code !== undefined);
  }

  /** The best reason that is known for there being no answer. */
  private silence(): Cause {
    const { driver, settings } = this.owner;
    return (
      this.namedCause() ??
      (driver.isReady()
        ? codedError('ETIMEDOUT', `Redis did not answer within ${settings.timeout} ms`)
        : codedError('ENOTCONN', 'The client is not connected'))
    );
  }

  private end(pending: PendingBatch): void {
    this.batches.end(pending);
    if (this.batches.isEmpty) this.owner.drained();
  }

  private goDown(cause: Cause, tag = this.tag): void {
    if (this.state === 'down') return;
    this.outage = { cause };
    this.tag = tag;
    this.availability.goDown();
    this.time.doubt();
    this.loaded.clear();
    this.owner.outages.lost(this, cause);
    for (const batch of this.batches.takeAll()) batch.fail(cause);
    this.owner.drained();
  }
}
