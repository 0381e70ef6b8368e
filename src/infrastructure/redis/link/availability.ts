import type { Clock, Timer } from '../../../application/ports/clock';

const PROBE_EVERY_MS = 100;
const LONGEST_PAUSE_MS = 5000;
/** Each waits in the client for as long as the server is frozen. */
const MAX_UNANSWERED = 100;

export interface Prober {
  canProbe(): boolean;
  /** Rejects, or never settles, unless Redis has done a write. */
  probe(): Promise<void>;
  /** At the first contact, and at the end of each outage. */
  cameUp(): void;
}

/** Whether Redis is worth asking. While it is not, probes look for its return, off every call's path. */
export class Availability {
  /** `new` until Redis has either answered or kept a request waiting too long. */
  state: 'new' | 'up' | 'down' = 'new';
  private changedAt = -Infinity;
  /** Outages that followed each other closely. Each makes the next last longer, so that a slow Redis does not flap. */
  private relapses = 0;
  private pausedUntil = 0;
  private unanswered = 0;
  private timer: Timer | undefined = undefined;
  private isStopped = false;

  constructor(
    private readonly clock: Clock,
    private readonly prober: Prober,
    private readonly timeoutMs: number,
  ) {}

  goDown(): void {
    const now = this.clock.now();
    this.relapses = now - this.changedAt < LONGEST_PAUSE_MS ? this.relapses + 1 : 0;
    this.state = 'down';
    this.changedAt = now;
    this.pausedUntil = now + pause(this.relapses);
    this.lookIn(pause(this.relapses));
  }

  /** Probes now, if there is reason to hope. */
  look(): void {
    const askedAt = this.clock.now();
    if (this.state === 'up' || this.isStopped) return;
    if (askedAt < this.pausedUntil) return this.lookIn(this.pausedUntil - askedAt);
    const asks = this.unanswered < MAX_UNANSWERED && this.prober.canProbe();
    this.lookIn(asks ? pause(this.unanswered) : PROBE_EVERY_MS);
    if (!asks) return;
    this.unanswered++;
    this.prober.probe().then(
      () => this.answered(askedAt),
      () => this.unanswered--,
    );
  }

  /** Begins to look for the first contact. Harmless later. */
  start(): void {
    if (this.state === 'new' && this.unanswered === 0) this.look();
  }

  stop(): void {
    this.isStopped = true;
    this.timer?.cancel();
  }

  private answered(askedAt: number): void {
    const now = this.clock.now();
    this.unanswered--;
    if (this.state === 'up' || this.isStopped) return;
    // An answer that no call would have waited for proves little. The first may have waited for the connection.
    const isSlow = this.state === 'down' && now - askedAt > this.timeoutMs;
    if (isSlow || askedAt < this.changedAt) return this.lookIn(0);
    if (this.state === 'down') this.changedAt = now;
    this.state = 'up';
    this.timer?.cancel();
    this.prober.cameUp();
  }

  private lookIn(delayMs: number): void {
    this.timer?.cancel();
    if (!this.isStopped) this.timer = this.clock.setTimer(delayMs, () => this.look(), { background: true });
  }
}

/** It doubles, from 100 ms to 5 s. */
export function pause(doublings: number): number {
  return Math.min(LONGEST_PAUSE_MS, PROBE_EVERY_MS * 2 ** doublings);
}
