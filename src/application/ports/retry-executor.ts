import type { StrategyContext } from '../calls/contract/strategy';

/** One call's way through a retry policy. It makes every decision, and leaves the running to the executor. */
export interface RetryRun {
  /** Tells when the call is cancelled, which must end a wait at once with the cancellation's reason. */
  readonly context: StrategyContext;
  /** Whether a returned value can be a failure. If not, `delayAfterResult` need not be asked. */
  readonly judgesResults: boolean;
  /** Starts the next attempt. */
  attempt(): Promise<unknown>;
  /** The milliseconds to wait before the next attempt, or undefined to end with this error. It may throw. */
  delayAfterError(error: unknown): number | undefined;
  /** The milliseconds to wait before the next attempt, or undefined to end with this value. It may throw. */
  delayAfterResult(value: unknown): number | undefined;
}

/** Runs a retry's attempts and the waits between them. */
export interface RetryExecutor {
  /** Settles as the last attempt did. */
  execute(run: RetryRun): Promise<unknown>;
}
