import { sleep } from '../../application/execution/sleep';
import type { Clock } from '../../application/ports/clock';
import type { RetryExecutor, RetryRun } from '../../application/ports/retry-executor';

/** Attempts with no delay between them follow at once, but after this many the event loop gets a turn. */
const ATTEMPTS_PER_TURN = 100;

/** Runs attempts in this process, and waits on the clock. */
export class MemoryRetryExecutor implements RetryExecutor {
  constructor(private readonly clock: Clock) {}

  execute(run: RetryRun): Promise<unknown> {
    // The first attempt stays clear of the async function: most calls need no other.
    return run
      .attempt()
      .then(
        run.judgesResults ? (value) => this.repeat(run, { status: 'fulfilled', value }) : undefined,
        (reason: unknown) => this.repeat(run, { status: 'rejected', reason }),
      );
  }

  private async repeat(run: RetryRun, first: PromiseSettledResult<unknown>): Promise<unknown> {
    let outcome = first;
    for (let attempts = 1; ; attempts++) {
      const delayMs =
        outcome.status === 'rejected'
          ? run.delayAfterError(outcome.reason)
          : run.delayAfterResult(outcome.value);
      if (delayMs === undefined) break;
      if (delayMs > 0 || attempts % ATTEMPTS_PER_TURN === 0) await sleep(this.clock, delayMs, run.context);
      [outcome] = await Promise.allSettled([run.attempt()]);
    }
    if (outcome.status === 'rejected') throw outcome.reason;
    return outcome.value;
  }
}
