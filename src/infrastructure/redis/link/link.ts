import { randomBytes } from 'node:crypto';
import { nextTick } from 'node:process';
import { setImmediate } from 'node:timers';
import type { StoreHost } from '../../../application/ports/store';
import { ConfigurationError, InfrastructureError } from '../../../domain/errors';
import { SystemClock } from '../../time/system-clock';
import { keyOf } from '../keys';
import type { RedisSettings } from '../options';
import { Availability, type Prober } from './availability';
import { Batch, redisError } from './batch';
import type { Driver } from './driver';
import { PendingBatches, type PendingBatch } from './pending-batches';
import { RedisTime } from './redis-time';
import { Script, type Request } from './script';

const STORE_NAME = 'redis';

/** Errors of one request that say that the server takes no writes at all. */
const UNFIT = /\b(OOM|READONLY|MISCONF|NOREPLICAS)\b/;

// It writes, since a server that is full or has become a replica still answers a ping.
const PROBE = new Script({
  keys: 1,
  args: 0,
  lua: `local function handle(key) redis.call('SET', key, '', 'PX', 1000) return '' end`,
});

const COPY = new Script({
  keys: 2,
  args: 0,
  lua: `local function handle(from, to) redis.call('COPY', from, to) return '' end`,
});

/** The way to Redis. It batches the requests of a turn of the event loop, times them, and knows when not to bother. */
export class Link implements Prober {
  /** The network runs on real time, whatever clock the orchestrator has. */
  readonly clock = new SystemClock();
  readonly time = new RedisTime(this.clock);
  /** Tells this process from the others. */
  readonly replica = randomBytes(9).toString('base64url');
  /** Each is called when Redis first answers, and at the end of each outage. */
  readonly onUp = new Set<() => void>();
  /** How many there have been. */
  outages = 0;
  /** The scripts that Redis has been sent in full. */
  private readonly loaded = new Set<Script>();
  private readonly availability: Availability;
  private attached: StoreHost | undefined = undefined;
  private queued = new Map<Script, Request[]>();
  private readonly batches: PendingBatches;
  private bySlot: boolean;
  /** In a Cluster, the probes must go to the node that failed. */
  private failedTag = STORE_NAME;
  private outage: unknown = undefined;
  private closing: Promise<void> | undefined = undefined;
  private drained: (() => void) | undefined = undefined;
  private readonly stopListening: () => void;

  constructor(
    readonly driver: Driver,
    readonly settings: RedisSettings,
  ) {
    this.batches = new PendingBatches(this.clock, settings.timeout, (pending) => {
      const error = new Error(`Redis did not answer within ${settings.timeout} ms`);
      this.lost(pending, Object.assign(error, { code: 'ETIMEDOUT' }));
    });
    this.bySlot = driver.isCluster;
    this.availability = new Availability(this.clock, this, settings.timeout);
    this.stopListening = driver.on('ready', () => this.availability.look());
  }

  get host(): StoreHost {
    if (this.attached !== undefined) return this.attached;
    throw new ConfigurationError(
      'The Redis stores work only within an orchestrator: pass them to createOrchestrator',
    );
  }

  get isUp(): boolean {
    return this.availability.state === 'up';
  }

  attach(host: StoreHost): void {
    if ((this.attached ??= host) === host) return;
    throw new ConfigurationError(
      'These Redis stores serve an orchestrator already: call redisStores once for each',
    );
  }

  /** Makes the first contact in the background. Until a request has to wait for it, its absence is no outage. */
  start(): void {
    this.availability.start();
  }

  /** Whether a request would fail without being sent. */
  isDown(): boolean {
    if (this.isUp && !this.driver.isReady())
      this.goDown(redisError('The client is not connected: ENOTCONN'), STORE_NAME);
    return this.availability.state === 'down';
  }

  /** The error for what cannot be done without Redis. */
  failure(policyName: string, what: string, cause: unknown = this.outage): InfrastructureError {
    return new InfrastructureError(`Redis is out of reach, so ${what}`, { policyName, cause });
  }

  /** It is never answered during this call, and always within the timeout. */
  request(script: Script, request: Request): void {
    // A quiet link sends at the end of this tick. A busy one gathers for the whole turn, from every socket's callback.
    if (this.queued.size === 0) (this.batches.isEmpty ? nextTick : setImmediate)(() => this.flush());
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
      this.drained = resolve;
      // After the other stores have had their last word.
      setImmediate(() => this.flush());
    }).then(() => {
      this.availability.stop();
      this.stopListening();
    }));
  }

  canProbe(): boolean {
    return this.driver.isReady();
  }

  async probe(): Promise<void> {
    const key = keyOf(this.settings.prefix, 'probe', this.failedTag);
    const noDeadline = String(Number.MAX_SAFE_INTEGER);
    const [now, answer] = (await this.driver.run('source', PROBE.source, [key], [noDeadline])) as unknown[];
    if (String(answer) !== '') throw redisError(String(answer));
    this.time.note(Number(now) / 1000);
  }

  cameUp(outageMs: number | undefined): void {
    for (const pending of this.batches.all()) this.send(pending);
    this.batches.watch(true);
    for (const listener of this.onUp) listener();
    if (outageMs !== undefined)
      this.host.emit({ type: 'storeRecovery', name: STORE_NAME, durationMs: Math.round(outageMs) });
  }

  private send(pending: PendingBatch): void {
    const { script } = pending.batch;
    const { keys, args } = pending.batch.command(this.time.at(pending.dueAt));
    const by = this.loaded.has(script) ? 'sha' : 'source';
    const refused = (error: unknown): void => {
      if (pending.isOver) return;
      if (by === 'source' || !String(error).includes('NOSCRIPT')) return this.lost(pending, error);
      this.loaded.delete(script);
      this.send(pending);
    };
    this.loaded.add(script);
    try {
      this.driver.run(by, script[by], keys, args).then((reply) => this.receive(pending, reply), refused);
    } catch (error) {
      if (!pending.isOver) this.lost(pending, error);
    }
  }

  private receive(pending: PendingBatch, reply: unknown): void {
    if (pending.isOver) return;
    if (!Array.isArray(reply)) return this.lost(pending, new Error('The reply is not that of a script'));
    const now = Number(reply[0]) / 1000;
    this.time.note(now);
    // Redis took it for late and did nothing, yet here there is time left: its clock is ahead of the estimate.
    if (reply.length === 1) return this.send(pending);
    this.end(pending);
    pending.batch.answer(reply, now, (error) => {
      if (UNFIT.test(error.message)) this.goDown(error, pending.batch.tag);
      else this.host.fault('A script in Redis', error);
    });
  }

  private lost(pending: PendingBatch, error: unknown): void {
    if (this.bySlot || !String(error).includes('CROSSSLOT'))
      return this.goDown(withCode(error), pending.batch.tag);
    // A Cluster behind a proxy, which looks like one server.
    this.bySlot = true;
    for (const batch of Batch.of(pending.batch.script, pending.batch.entries, true)) this.launch(batch);
    this.end(pending);
  }

  private flush(): void {
    const { queued } = this;
    this.queued = new Map();
    for (const [script, requests] of queued) {
      const entries = requests.map((request) => {
        const { keys, args } = request.write();
        return { request, keys, args };
      });
      for (const batch of Batch.of(script, entries, this.bySlot)) this.launch(batch);
    }
    if (this.batches.isEmpty) this.drained?.();
  }

  private launch(batch: Batch): void {
    if (this.isDown()) return batch.fail(this.outage);
    const pending = { batch, dueAt: this.clock.now() + this.settings.timeout, isOver: false };
    this.batches.add(pending, this.isUp);
    // Before the first contact Redis's time is unknown, and a request without a deadline could come back to haunt.
    if (this.isUp) this.send(pending);
    else this.start();
  }

  private end(pending: PendingBatch): void {
    this.batches.end(pending);
    if (this.batches.isEmpty && this.queued.size === 0) this.drained?.();
  }

  private goDown(error: unknown, tag: string): void {
    if (this.availability.state === 'down') return;
    this.outage = error;
    this.outages++;
    this.failedTag = tag;
    this.availability.goDown();
    this.time.doubt();
    this.loaded.clear();
    if (this.closing === undefined) {
      this.host.count(STORE_NAME, 'storeOutages');
      this.host.emit({ type: 'storeOutage', name: STORE_NAME, error });
    }
    for (const pending of this.batches.all()) {
      this.end(pending);
      pending.batch.fail(error);
    }
    this.batches.stop();
  }
}

function withCode(error: unknown): unknown {
  const { code, message } = Object(error) as { code?: unknown; message?: unknown };
  return code === undefined && typeof message === 'string' ? redisError(message, error) : error;
}
