import { randomBytes } from 'node:crypto';
import { nextTick } from 'node:process';
import { setImmediate } from 'node:timers';
import type { StoreHost } from '../../../application/ports/store';
import { ConfigurationError, InfrastructureError } from '../../../domain/errors';
import { SystemClock } from '../../time/system-clock';
import type { Driver } from '../drivers/driver';
import type { RedisSettings } from '../options';
import { Batch, type Entry } from './batch';
import type { Cause } from './causes';
import { Connection, type ConnectionListener } from './connection';
import { Outages } from './outages';
import { Script, type Request } from './script';
import type { Server, ServerOwner } from './server';
import { Servers } from './servers';
import { Sharding } from './sharding';

const COPY = new Script({
  keys: 2,
  args: 0,
  lua: `local function handle(from, to) redis.call('COPY', from, to) return '' end`,
});

/** The way to Redis. It batches the requests of a turn of the event loop, and gives each batch to its server. */
export class Link implements ServerOwner, ConnectionListener {
  /** The network runs on real time, whatever clock the orchestrator has. */
  readonly clock = new SystemClock();
  /** Tells this process from the others. */
  readonly replica = randomBytes(9).toString('base64url');
  /** Each is called when Redis first answers, when a server is back, and when the client has reconnected. */
  readonly onUp = new Set<() => void>();
  readonly outages = new Outages(this.clock, () => (this.closing === undefined ? this.attached : undefined));
  readonly connection: Connection;
  readonly sharding: Sharding;
  /** Whether Redis has ever answered. */
  hasContact = false;
  private readonly servers = new Servers(this);
  private attached: StoreHost | undefined = undefined;
  private queued = new Map<Script, Request[]>();
  private eviction: 'harmless' | 'harmful' | 'logged' = 'harmless';
  private closing: Promise<void> | undefined = undefined;
  private onDrained: (() => void) | undefined = undefined;

  constructor(
    readonly driver: Driver,
    readonly settings: RedisSettings,
  ) {
    this.sharding = new Sharding(driver, this.clock, settings.prefix);
    this.connection = new Connection(driver, this);
  }

  get host(): StoreHost {
    if (this.attached !== undefined) return this.attached;
    throw new ConfigurationError(
      'The Redis stores work only within an orchestrator: pass them to createOrchestrator',
    );
  }

  get hasBegun(): boolean {
    return this.hasContact || this.outages.isOn;
  }

  attach(host: StoreHost): void {
    if ((this.attached ??= host) === host) return;
    throw new ConfigurationError(
      'These Redis stores serve an orchestrator already: call redisStores once for each',
    );
  }

  /** The server that has this tag's keys now. */
  serverOf(tag: string): Server {
    return this.servers.of(tag);
  }

  /** Whether a request under this tag would fail without being sent. */
  isDown(tag: string): boolean {
    return this.servers.of(tag).isDown();
  }

  isUp(tag: string): boolean {
    return this.servers.of(tag).state === 'up';
  }

  /** A tag of any server that is in reach. */
  reachableTag(): string | undefined {
    return this.servers.all().find((server) => server.state === 'up' && !this.isDown(server.tag))?.tag;
  }

  /** Makes the first contact in the background. */
  start(tag: string): void {
    this.servers.of(tag).start();
  }

  /** The same for a state that is exact only while Redis keeps its keys. A server that evicts keys is logged once. */
  startCounting(tag: string): void {
    this.start(tag);
    if (this.eviction !== 'harmless') return;
    this.eviction = 'harmful';
    for (const server of this.servers.all()) this.warnOfEviction(server);
  }

  /** The error for what cannot be done without Redis. */
  failure(policyName: string, what: string, cause: unknown = this.outages.cause): InfrastructureError {
    return new InfrastructureError(`Redis is out of reach, so ${what}`, { policyName, cause });
  }

  /** It is never answered during this call, and after the first contact always within the timeout. */
  request(script: Script, request: Request): void {
    // A quiet link sends at the end of this tick. A busy one gathers for the whole turn, from every socket's callback.
    if (this.queued.size === 0) (this.servers.areIdle ? nextTick : setImmediate)(() => this.flush());
    const requests = this.queued.get(script);
    if (requests === undefined) this.queued.set(script, [request]);
    else requests.push(request);
  }

  ask(script: Script, tag: string, keys: string[], args: string[]): Promise<string> {
    return new Promise((answered, failed) =>
      this.request(script, { tag, write: () => ({ keys, args }), answered, failed }),
    ).then(String);
  }

  /** Gives a state its key under new settings, unless another process has. It goes ahead of every request that waits. */
  carryOver(tag: string, from: string, to: string): void {
    this.ask(COPY, tag, [from, to], []).catch(() => undefined);
    this.queued = new Map([[COPY, []], ...this.queued]);
  }

  /** Waits for the requests under way. Work that is still running can give its slot back later. */
  close(): Promise<void> {
    return (this.closing ??= new Promise<void>((resolve) => {
      this.onDrained = resolve;
      // After the other stores have had their last word.
      setImmediate(() => this.flush());
    }).then(() => {
      this.servers.stopProbing();
      this.connection.close();
    }));
  }

  connected(): void {
    this.servers.handOver();
    for (const server of this.servers.all()) server.reconnected();
    if (this.reachableTag() !== undefined) this.resume();
  }

  failedToConnect(cause: Cause, address: string | undefined): void {
    const server = address === undefined ? undefined : this.servers.at(address);
    if (server !== undefined) return server.failedToConnect(cause);
    for (const each of this.servers.all()) each.failed(cause);
  }

  cameUp(server: Server): void {
    const isFirst = !this.hasContact;
    this.hasContact = true;
    this.warnOfEviction(server);
    if (this.outages.found(server) || isFirst) this.resume();
  }

  split({ script, entries }: Batch): void {
    this.sharding.giveUp();
    this.launch(script, entries);
  }

  raised(error: Cause): void {
    this.host.fault('A script in Redis', error);
  }

  drained(): void {
    if (this.onDrained !== undefined && this.queued.size === 0 && this.servers.areIdle) this.onDrained();
  }

  private resume(): void {
    this.sharding.reconnected();
    for (const listener of this.onUp) listener();
  }

  private warnOfEviction({ evictsBy }: Server): void {
    if (evictsBy === undefined || this.eviction !== 'harmful') return;
    this.eviction = 'logged';
    this.host.warn?.(
      'A full Redis would evict limits and bulkheads: set its maxmemory-policy to noeviction',
      { policy: evictsBy },
    );
  }

  private flush(): void {
    const { queued } = this;
    this.queued = new Map();
    for (const [script, requests] of queued) {
      const entries = requests.map((request) => {
        const { keys, args } = request.write();
        return { request, keys, args };
      });
      this.launch(script, entries);
    }
    this.drained();
  }

  private launch(script: Script, entries: readonly Entry[]): void {
    for (const batch of Batch.of(script, entries, !this.sharding.mayMixTags()))
      this.servers.of(batch.tag).launch(batch);
  }
}
