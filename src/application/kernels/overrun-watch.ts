import type { Timer } from '../ports/clock';
import type { KernelEnvironment } from './environment';

const LEAST_PAUSE_MS = 10;

/** Times one worker's handlers. The time that the worker spends on a checkpoint is no handler's. */
export class OverrunWatch {
  private savingSince: number | undefined = undefined;
  private savedAt = -Infinity;

  constructor(private readonly env: Pick<KernelEnvironment, 'clock' | 'platform' | 'settings'>) {}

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
}
