import { RateLimitedError } from '../../../domain/errors';
import { DEFAULT_MAX_RETRY_AFTER_MS } from '../../../domain/policies/retry';
import { propertyOf } from '../../../domain/thrown';
import type { Clock } from '../../ports/clock';
import type { CallDetails, Step, StrategyContext } from '../contract/strategy';
import { sleep } from '../contract/sleep';

/** Makes a wait bind every further attempt of a call, whichever policy starts it. */
export function noteAskedWait(
  call: CallDetails,
  clock: Clock,
  waitMs: number | undefined,
  source: unknown,
): void {
  if (waitMs === undefined || !(waitMs > 0)) return;
  const { askedWait: known } = call;
  const until = clock.now() + waitMs;
  if (known === undefined || until > known.until) call.askedWait = { waitMs, until, source };
}

/** The milliseconds that are left of a call's wait, or 0. */
export function waitLeft({ askedWait }: CallDetails, clock: Clock): number {
  if (askedWait === undefined) return 0;
  return Math.max(0, Math.min(askedWait.waitMs, Math.ceil(askedWait.until - clock.now())));
}

/** Runs a step once the call's wait is over. If that would take too long, it rejects with the error that asked. */
export function afterAskedWait(
  step: Step,
  context: StrategyContext,
  clock: Clock,
  maxWaitMs = DEFAULT_MAX_RETRY_AFTER_MS,
): Promise<unknown> {
  const { call } = context;
  const waitMs = waitLeft(call, clock);
  if (waitMs === 0) return step(context);
  if (waitMs > maxWaitMs || waitMs >= (context.deadline?.remaining() ?? Infinity)) {
    const source = call.askedWait?.source;
    const isError = propertyOf(source, 'stack') !== undefined;
    return Promise.reject(
      isError ? source : new RateLimitedError({ policyName: context.name, retryAfterMs: waitMs }),
    );
  }
  return sleep(clock, waitMs, context).then(() => afterAskedWait(step, context, clock, maxWaitMs));
}
