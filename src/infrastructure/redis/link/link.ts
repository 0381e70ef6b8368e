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
import { Flights, type Flight } from './flights';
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
  private readonly flights: Flights;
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
    this.flights = new Flights(this.clock, settings.timeout, (flight) => {
      const error = new Error(`Redis did not answer within ${settings.timeout} ms`);
      this.lost(flight, Object.assign(error, { code: 'ETIMEDOUT' }));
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
    if (this.queued.size === 0) (this.flights.isEmpty ? nextTick : setImmediate)(() => this.flush());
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
    for (const flight of this.flights.all()) this.send(flight);
    this.flights.watch(true);
    for (const listener of this.onUp) listener();
    if (outageMs !== undefined)
      this.host.emit({ type: 'storeRecovery', name: STORE_NAME, durationMs: Math.round(outageMs) });
  }

  private send(flight: Flight): void {
    const { script } = flight.batch;
    const { keys, args } = flight.batch.command(this.time.at(flight.dueAt));
    const by = this.loaded.has(script) ? 'sha' : 'source';
    const refused = (error: unknown): void => {
      if (flight.isOver) return;
      if (by === 'source' || !String(error).includes('NOSCRIPT')) return this.lost(flight, error);
      this.loaded.delete(script);
      this.send(flight);
    };
    this.loaded.add(script);
    try {
      this.driver.run(by, script[by], keys, args).then((reply) => this.receive(flight, reply), refused);
    } catch (error) {
      if (!flight.isOver) this.lost(flight, error);
    }
  }

  private receive(flight: Flight, reply: unknown): void {
    if (flight.isOver) return;
    if (!Array.isArray(reply)) return this.lost(flight, new Error('The reply is not that of a script'));
    const now = Number(reply[0]) / 1000;
    this.time.note(now);
    // Redis took it for late and did nothing, yet here there is time left: its clock is ahead of the estimate.
    if (reply.length === 1) return this.send(flight);
    this.end(flight);
    flight.batch.answer(reply, now, (error) => {
      if (UNFIT.test(error.message)) this.goDown(error, flight.batch.tag);
      else this.host.fault('A script in Redis', error);
    });
  }

  private lost(flight: Flight, error: unknown): void {
    if (this.bySlot || !String(error).includes('CROSSSLOT'))
      return this.goDown(withCode(error), flight.batch.tag);
    // A Cluster behind a proxy, which looks like one server.
    this.bySlot = true;
    for (const batch of Batch.of(flight.batch.script, flight.batch.entries, true)) this.launch(batch);
    this.end(flight);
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
    if (this.flights.isEmpty) this.drained?.();
  }

  private launch(batch: Batch): void {
    if (this.isDown()) return batch.fail(this.outage);
    const flight = { batch, dueAt: this.clock.now() + this.settings.timeout, isOver: false };
    this.flights.add(flight, this.isUp);
    // Before the first contact Redis's time is unknown, and a request without a deadline could come back to haunt.
    if (this.isUp) this.send(flight);
    else this.start();
  }

  private end(flight: Flight): void {
    this.flights.end(flight);
    if (this.flights.isEmpty && this.queued.size === 0) this.drained?.();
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
    for (const flight of this.flights.all()) {
      this.end(flight);
      flight.batch.fail(error);
    }
    this.flights.stop();
  }
}

function withCode(error: unknown): unknown {
  const { code, message } = Object(error) as { code?: unknown; message?: unknown };
  return code === undefined && typeof message === 'string' ? redisError(message, error) : error;
}
