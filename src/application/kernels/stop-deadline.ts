import { signalRule } from '../../domain/call-options';
import { positiveDuration } from '../../domain/options/rules';
import { Shape } from '../../domain/options/shape';
import { limitOf } from '../calls/contract/time-limited';
import { watchSignal } from '../calls/contract/watch-signal';
import type { Clock } from '../ports/clock';
import type { StopOptions } from './kernel';

const SAVING_MS = 3000;

const shape = new Shape<StopOptions & { readonly timeout: number }>('stop', {
  rules: { timeout: positiveDuration, signal: signalRule },
  defaults: { timeout: 10_000 },
});

/** The time that a stop may take, over all its steps. */
export class StopDeadline {
  readonly end: () => void;
  private readonly spent: Promise<void>;

  constructor(
    private readonly clock: Clock,
    options: StopOptions | undefined,
  ) {
    const { timeout: asked, signal } = shape.make(options);
    // As a lifecycle's hook, it must leave itself the time to save.
    const limit = limitOf(signal) ?? Infinity;
    const timeout = Math.min(asked, Math.max(limit - SAVING_MS, limit / 4));
    let giveUp = (): void => undefined;
    this.spent = new Promise((resolve) => (giveUp = resolve));
    const [timer, watch] = [clock.setTimer(timeout, giveUp), signal && watchSignal(signal, giveUp)];
    if (signal?.aborted) giveUp();
    this.end = () => (timer.cancel(), watch?.stop());
  }

  wait(step: Promise<unknown>): Promise<unknown> {
    return new Promise((resolve, reject) => {
      step.then(resolve, reject);
      void this.spent.then(resolve);
    });
  }

  /** Waits for a step for as long as the deadline allows, and in any case for so many milliseconds. */
  waitAtLeast(milliseconds: number, step: Promise<unknown>): Promise<unknown> {
    return new Promise((resolve, reject) => {
      const timer = this.clock.setTimer(milliseconds, () => void this.spent.then(resolve));
      step.finally(() => timer.cancel()).then(resolve, reject);
    });
  }
}
