import { TimeoutError } from '../../domain/errors';
import type { Cancellation } from '../calls/contract/strategy';
import type { Timer } from '../ports/clock';
import type { KernelEnvironment } from './environment';
import type { Message } from './message';

const LEAST_PAUSE_MS = 10;
/** How long a handler with no time limit may run on after its caller has left, where ending it would lose answered work. */
const MAX_UNWANTED_MS = 30_000;

/** Times one worker's handlers. The time that the worker spends on a checkpoint is no handler's. */
export class OverrunWatch {
  private savingSince: number | undefined = undefined;
  private savedAt = -Infinity;
  private turnAt = 0;
  private limit: Pick<Timer, 'cancel'> | undefined = undefined;
  private closing: Pick<Timer, 'cancel'> | undefined = undefined;

  constructor(
    private readonly env: KernelEnvironment,
    /** A handler has run for its `handlerTimeout`, and its caller has been told. */
    private readonly timedOut: (message: Message, reason: TimeoutError) => void,
  ) {}

  get isSaving(): boolean {
    return this.savingSince !== undefined;
  }

  beginSaving(): void {
    this.savingSince = this.env.clock.now();
  }

  endSaving(): void {
    if (this.savingSince === undefined) return;
    this.savingSince = undefined;
    this.savedAt = this.env.clock.now();
  }

  /** The message is now the first that the worker has. */
  beginTurn(message: Message | undefined, now: number): void {
    const { handlerTimeout: timeoutMs } = this.env.settings;
    this.turnAt = now;
    if (timeoutMs === undefined) return;
    this.limit?.cancel();
    this.limit = message && this.after(timeoutMs, timeoutMs, () => this.timeOut(message, timeoutMs));
  }

  /** It gives the milliseconds that the turn took. */
  endTurn(message: Message, next: Message | undefined): number {
    const { stats, clock } = this.env;
    const now = clock.now();
    const tookMs = now - this.turnAt;
    stats.waiting.add(Math.max(0, this.turnAt - message.postedAt));
    stats.handling.add(tookMs);
    this.beginTurn(next, now);
    return tookMs;
  }

  /** How long a handler that is no longer wanted may run on. A caller who merely leaves must not cost the others what they were answered. */
  graceFor({ isDeadlineForeign, context }: Message, { cause }: Cancellation, wouldLose: boolean): number {
    const { gracePeriod, handlerTimeout = MAX_UNWANTED_MS } = this.env.settings;
    const deadline = isDeadlineForeign ? undefined : context.deadline;
    const hasOverrun = cause === 'timeout' || (cause === 'deadline' && deadline !== undefined);
    return gracePeriod + (hasOverrun || !wouldLose ? 0 : (deadline?.remaining() ?? handlerTimeout));
  }

  /** Calls back now, unless the worker is taking a checkpoint or has ended one within `allowedMs`. */
  onceSaved(allowedMs: number, callback: () => void): void {
    this.closing = this.after(0, allowedMs, callback);
  }

  end(): void {
    this.limit?.cancel();
    this.closing?.cancel();
  }

  /** Calls back after `delayMs`, but not before the worker has had `allowedMs` since its last checkpoint ended. */
  after(delayMs: number, allowedMs: number, overrun: () => void): Pick<Timer, 'cancel'> {
    const { clock, platform, settings } = this.env;
    let timer: Timer | undefined;
    // After a stall of the host, the handler's answer may be waiting to be read.
    const arm = (ms: number): void => void (timer = clock.setTimer(ms, () => platform.afterMessages(look)));
    const look = (): void => {
      if (timer === undefined) return;
      const now = clock.now();
      // A checkpoint that never ends is a hung worker all the same.
      const leftMs =
        this.savingSince === undefined
          ? this.savedAt + allowedMs - now
          : Math.min(Math.max(allowedMs, LEAST_PAUSE_MS), this.savingSince + settings.startTimeout - now);
      if (leftMs > 0) arm(leftMs);
      else overrun();
    };
    arm(delayMs);
    return { cancel: () => void (timer?.cancel(), (timer = undefined)) };
  }

  private timeOut(message: Message, timeoutMs: number): void {
    const { name, reporter } = this.env;
    const reason = new TimeoutError({ policyName: name, timeoutMs });
    reporter.count(name, 'timeoutCount');
    reporter.emit({ type: 'timeout', name, attempt: message.context.attempt, timeoutMs });
    message.reject(reason);
    this.timedOut(message, reason);
  }
}
