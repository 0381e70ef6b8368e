import type { Timer } from '../../application/ports/clock';
import { isReal } from './real-timers';
import { LONGEST_TIMEOUT_MS } from './shared-timers';

/** A timer on whatever `setTimeout` is at the moment, which may be a test's. */
export class OwnTimer implements Timer {
  private clear: (() => void) | undefined = undefined;

  /** `ended` is told once, with whether it has fired. */
  constructor(
    readonly dueAt: number,
    private readonly callback: () => void,
    private readonly ended: (timer: OwnTimer, hasFired: boolean) => void,
  ) {}

  start(delayMs: number, isBackground: boolean): void {
    const [set, clear] = [setTimeout, clearTimeout];
    const next = (): void => {
      if (this.clear !== own) return;
      if (delayMs > LONGEST_TIMEOUT_MS) return this.start(delayMs - LONGEST_TIMEOUT_MS, isBackground);
      this.clear = undefined;
      this.ended(this, true);
      this.callback();
    };
    const handle = set(next, Math.min(Math.ceil(delayMs), LONGEST_TIMEOUT_MS));
    // After a reset, node:test would clear another test's timer in its place.
    const own = (this.clear = (): void =>
      set === setTimeout || isReal(set, 'setTimeout') ? clear(handle) : undefined);
    // Those of node:test have no `unref` on Node 20.
    if (isBackground) (handle as Partial<NodeJS.Timeout>).unref?.();
  }

  cancel(): void {
    if (this.clear === undefined) return;
    this.clear();
    this.clear = undefined;
    this.ended(this, false);
  }
}
