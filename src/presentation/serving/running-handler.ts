import { types } from 'node:util';
import type { Clock } from '../../application/ports/clock';

/** How long a handler that has been given up on keeps its slot, unless the user says otherwise. */
export const HANDLER_GRACE_MS = 30_000;

/** What is known of whether a request's handler still runs, once its client has left or has been answered in its place. */
export class RunningHandler {
  private state: 'idle' | 'running' | 'abandoned' | 'stopped' = 'idle';
  /** Its promises that have yet to settle. */
  private pending = 0;
  private waiting: (() => void)[] | undefined = undefined;

  get isRunning(): boolean {
    return this.state === 'running';
  }

  begin(): void {
    if (this.state === 'idle') this.state = 'running';
  }

  /** Takes the handler to run until the function that this returns is called. With `isLast`, nothing follows that. */
  track(isLast: boolean): () => void {
    this.pending++;
    return () => {
      if (--this.pending === 0 && (isLast || this.state === 'abandoned')) this.stop();
    };
  }

  /** Only a real promise: a query builder, say, runs again at each `then`. */
  follow(outcome: unknown, isLast: boolean): void {
    if (!types.isPromise(outcome)) return;
    const settled = this.track(isLast);
    outcome.then(settled, settled);
  }

  /** Nobody waits for its reply any more. */
  abandon(): void {
    if (this.state === 'running') this.state = 'abandoned';
  }

  /** A sign that it is over, which counts unless a promise says otherwise. */
  seemsOver(): void {
    if (this.pending === 0) this.stop();
  }

  stop(): void {
    this.state = 'stopped';
    for (const resume of this.waiting?.splice(0) ?? []) resume();
  }

  /** Resolves when it stops, or after `graceMs`. Undefined if it does not run. */
  lingering(clock: Clock, graceMs: number): Promise<void> | undefined {
    if (this.state === 'idle' || this.state === 'stopped' || graceMs === 0) return undefined;
    return new Promise((resolve) => {
      const timer = clock.setTimer(graceMs, resolve, { background: true });
      (this.waiting ??= []).push(() => (timer.cancel(), resolve()));
    });
  }
}
