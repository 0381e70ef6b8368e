import type { Duration } from '../domain/duration';
import { check, duration } from '../domain/options/rules';
import { settle, VirtualClock } from '../infrastructure/time/virtual-clock';

/** A clock that moves only when the test says so: `createOrchestrator({ clock })`, then `await clock.advance('5s')`. */
export class ManualClock extends VirtualClock {
  /** Moves time on. Timers fire in order, and what each sets off runs as far as it can before the next fires. */
  async advance(length: Duration): Promise<void> {
    const target = this.now() + check('advance', duration, length);
    do await settle();
    while (this.step(target));
  }

  /** Resolves when this much time has passed on the clock: a stand-in for work that takes a while. */
  sleep(length: Duration): Promise<void> {
    return new Promise((resolve) => void this.setTimer(check('sleep', duration, length), resolve));
  }
}
