import { LinkedList } from '../../domain/collections/linked-list';
import type { Cancellation, StrategyContext } from '../calls/contract/strategy';
import { beginWait } from '../calls/execution/holding';
import { Wait, type Holder } from '../calls/execution/wait-graph';

/** One call's wait for shared work. */
class Seat extends Wait {
  constructor(
    private readonly run: SharedRun,
    readonly remedy: 'alone' | undefined,
    readonly giveUp: () => void,
  ) {
    super();
  }

  get label(): string {
    return this.run.label;
  }

  blockers(): Holder[] {
    return [this.run.holder];
  }
}

/** One piece of work that several calls wait for. Any of them may leave without ending it for the rest. */
export class SharedRun {
  /** How many calls are waiting. */
  callers = 0;
  private readonly waiters = new LinkedList<
    (outcome: PromiseSettledResult<unknown>, discard?: () => void) => void
  >();

  /** `deserted` is told when the last caller has left. If it returns true, that caller still waits for the end. */
  constructor(
    private readonly kind: string,
    private readonly name: string,
    readonly holder: Holder,
    private readonly deserted: (cancellation: Cancellation) => boolean,
  ) {}

  get label(): string {
    return `the ${this.kind} "${this.name}"`;
  }

  /** `alone` is what the call does instead, should the work turn out to be waiting for it. */
  join(context: StrategyContext, alone?: () => unknown): Promise<unknown> {
    if (context.cancellation !== undefined) return Promise.reject(context.cancellation.reason);
    this.callers++;
    return new Promise((resolve, reject) => {
      const leave = (): void => (place.stop(), watch.stop(), seat.end());
      const place = this.waiters.push((outcome, discard) => {
        leave();
        if (discard !== undefined) context.whenDiscarded(discard);
        if (outcome.status === 'fulfilled') resolve(outcome.value);
        else reject(outcome.reason);
      });
      const watch = context.watch((cancellation) => {
        if (--this.callers === 0 && this.deserted(cancellation)) return;
        leave();
        reject(cancellation.reason);
      });
      const seat = new Seat(this, alone && 'alone', () => {
        leave();
        // Work that was waiting for this call goes on, and may still be all that another caller needs.
        if (context.cancellation === undefined) this.callers--;
        resolve(Promise.resolve().then(alone));
      });
      beginWait(context, seat);
    });
  }

  /** `abort` is called once none of the callers wants the outcome any more. */
  settle(outcome: PromiseSettledResult<unknown>, abort?: () => void): void {
    let wanting = this.callers;
    const discard = abort && ((): void => (--wanting === 0 ? abort() : undefined));
    this.holder.madeIn = undefined;
    this.waiters.drain((waiter) => waiter(outcome, discard));
  }
}
