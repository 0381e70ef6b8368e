import type { Batch } from './batch';
import type { Driver } from './driver';
import type { RedisTime } from './redis-time';
import type { Script } from './script';

/** What flights have in common. */
export interface Airspace {
  readonly time: RedisTime;
  readonly driver: Driver;
  /** The scripts that Redis has been sent in full. */
  readonly loaded: Set<Script>;
  landed(flight: Flight, reply: readonly unknown[], now: number): void;
  lost(flight: Flight, error: unknown): void;
}

/** A batch from when it is ready to leave until it is answered or given up. */
export class Flight {
  isOver = false;

  constructor(
    readonly batch: Batch,
    private readonly space: Airspace,
    public dueAt: number,
  ) {}

  send(): void {
    const { driver, loaded, time } = this.space;
    const { script } = this.batch;
    const { keys, args } = this.batch.command(time.at(this.dueAt));
    const by = loaded.has(script) ? 'sha' : 'source';
    loaded.add(script);
    try {
      driver.run(by, script[by], keys, args).then(
        (reply) => this.receive(reply),
        (error: unknown) => this.refused(error, by === 'sha'),
      );
    } catch (error) {
      this.refused(error, false);
    }
  }

  private receive(reply: unknown): void {
    if (this.isOver) return;
    if (!Array.isArray(reply)) return this.space.lost(this, new Error('The reply is not that of a script'));
    const now = Number(reply[0]) / 1000;
    this.space.time.note(now);
    // Redis took it for late and did nothing, yet here there is time left: its clock is ahead of the estimate.
    if (reply.length === 1) this.send();
    else this.space.landed(this, reply, now);
  }

  private refused(error: unknown, wasBySha: boolean): void {
    if (this.isOver) return;
    if (!wasBySha || !String(error).includes('NOSCRIPT')) return this.space.lost(this, error);
    this.space.loaded.delete(this.batch.script);
    this.send();
  }
}
