import { watchSignal } from '../../../application/calls/contract/watch-signal';
import { LinkedList } from '../../../domain/collections/linked-list';
import { TimeoutError } from '../../../domain/errors';
import { SystemClock } from '../../time/system-clock';

/** How often those who wait look by themselves. The timer also keeps the thread alive, which `waitAsync` does not. */
export const POLL_EVERY_MS = 1000;

const LISTENED_TO = 1;

// In Node since 16, but not in the library of the language that this compiles against.
const atomics = Atomics as unknown as {
  waitAsync(cells: Int32Array, index: number, value: number): { value: unknown };
};
const clock = new SystemClock();

export interface WaitLimits {
  readonly timeout?: number;
  readonly signal?: AbortSignal;
}

/** Says whether it is done. If it throws, that is the end of its wait. */
type Attempt = () => boolean;

/**
 * Lets this thread wait for what another does. Its cell counts the notifications in steps of two, and is odd while anyone
 * listens. All who wait here share one `waitAsync`, and a notification wakes every thread, so one that gives up swallows nothing.
 */
export class ConditionVariable {
  private readonly waiters = new LinkedList<() => boolean>();
  private listeningTo: number | undefined = undefined;
  private timer: NodeJS.Timeout | undefined = undefined;

  constructor(
    private readonly cells: Int32Array,
    private readonly index: number,
  ) {}

  get hasWaiters(): boolean {
    return this.waiters.first !== undefined;
  }

  notifyAll(): void {
    const value = Atomics.load(this.cells, this.index);
    if (
      (value & LISTENED_TO) === 0 ||
      Atomics.compareExchange(this.cells, this.index, value, (value + 1) | 0) !== value
    )
      return;
    Atomics.notify(this.cells, this.index);
  }

  /** Repeats the attempt after each notification, in order of arrival, until it is done. */
  until(attempt: Attempt, { timeout, signal }: WaitLimits): Promise<void> {
    return new Promise((resolve, reject) => {
      const end = (settle: () => void): true => {
        place.stop();
        watch?.stop();
        timer?.cancel();
        if (!this.hasWaiters) this.stopPolling();
        settle();
        return true;
      };
      const place = this.waiters.push(() => {
        try {
          return attempt() && end(resolve);
        } catch (error) {
          return end(() => reject(error));
        }
      });
      const watch = signal && watchSignal(signal, () => end(() => reject(signal.reason)));
      const timer =
        timeout === undefined
          ? undefined
          : clock.setTimer(timeout, () => end(() => reject(new TimeoutError({ timeoutMs: timeout }))));
      this.timer ??= setInterval(() => this.retryWaiters(), POLL_EVERY_MS);
      this.retryWaiters();
    });
  }

  private stopPolling(): void {
    clearInterval(this.timer);
    this.timer = undefined;
    // A `waitAsync` that nothing ends would keep the ring's memory for good.
    if (this.listeningTo !== undefined) this.notifyAll();
  }

  private retryWaiters(): void {
    while (this.waiters.first?.value());
    if (!this.hasWaiters) return;
    // Whatever happens after this line notifies the waiters, and the attempts that follow see whatever happened before.
    const value = Atomics.or(this.cells, this.index, LISTENED_TO) | LISTENED_TO;
    while (this.waiters.first?.value());
    if (this.waiters.first === undefined || this.listeningTo === value) return;
    this.listeningTo = value;
    void Promise.resolve(atomics.waitAsync(this.cells, this.index, value).value).then(() => {
      if (this.listeningTo === value) this.listeningTo = undefined;
      this.retryWaiters();
    });
  }
}
