import { sleep } from '../../application/calls/contract/sleep';
import type { Clock } from '../../application/ports/clock';
import type { RetryExecutor, RetryRun } from '../../application/ports/retry-executor';

/** Attempts with no delay between them follow at once, but after this many the event loop gets a turn. */
const ATTEMPTS_PER_TURN = 100;

/** Runs attempts in this process, and waits on the clock. */
export class MemoryRetryExecutor implements RetryExecutor {
  constructor(private readonly clock: Clock) {}

  execute(run: RetryRun): Promise<unknown> {
    // The first attempt stays clear of the async function: most calls need no other.
    const first = run.attempt();
    const repeat = (): Promise<unknown> => this.repeat(run, first);
    return first.then(run.judgesResults ? repeat : undefined, repeat);
  }

  /** It ends by returning the last attempt, which is cheaper than to throw its error again. */
  private async repeat(run: RetryRun, first: Promise<unknown>): Promise<unknown> {
    const afterResult = (value: unknown): number | undefined => run.delayAfterResult(value);
    const afterError = (error: unknown): number | undefined => run.delayAfterError(error);
    for (let attempt = first, attempts = 1; ; attempt = run.attempt(), attempts++) {
      const delayMs = await attempt.then(afterResult, afterError);
      if (delayMs === undefined) return attempt;
      if (delayMs > 0 || attempts % ATTEMPTS_PER_TURN === 0) await sleep(this.clock, delayMs, run.context);
    }
  }
}
