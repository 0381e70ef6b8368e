import type { Cancellation, StrategyContext } from '../calls/contract/strategy';
import { LinkedList } from '../../domain/collections/linked-list';

/** One piece of work that several calls wait for. Any of them may leave without ending it for the rest. */
export class SharedRun {
  /** How many calls are waiting. */
  callers = 0;
  private readonly waiters = new LinkedList<(outcome: PromiseSettledResult<unknown>) => void>();

  /** `deserted` is told when the last caller has left. If it returns true, that caller still waits for the end. */
  constructor(private readonly deserted: (cancellation: Cancellation) => boolean) {}

  join(context: StrategyContext): Promise<unknown> {
    if (context.cancellation !== undefined) return Promise.reject(context.cancellation.reason);
    this.callers++;
    return new Promise((resolve, reject) => {
      const place = this.waiters.push((outcome) => {
        watch.stop();
        if (outcome.status === 'fulfilled') resolve(outcome.value);
        else reject(outcome.reason);
      });
      const watch = context.watch((cancellation) => {
        if (--this.callers === 0 && this.deserted(cancellation)) return;
        place.stop();
        reject(cancellation.reason);
      });
    });
  }

  settle(outcome: PromiseSettledResult<unknown>): void {
    this.waiters.drain((waiter) => waiter(outcome));
  }
}
