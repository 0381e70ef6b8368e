import { sleep } from '../../../application/calls/contract/sleep';
import type { Step, Strategy, StrategyContext } from '../../../application/calls/contract/strategy';
import type { Clock } from '../../../application/ports/clock';
import { RateLimitedError } from '../../../domain/errors';
import { DEFAULT_MAX_RETRY_AFTER_MS } from '../../../domain/policies/retry';

const MAX_ORIGINS = 10_000;
/** For a 429 that does not say how long. */
const DEFAULT_PAUSE_MS = 1000;
/** One header must not close an origin for a day. */
const MAX_PAUSE_MS = DEFAULT_MAX_RETRY_AFTER_MS;

/** The origins that have answered 429, and until when they are left alone. */
export class OriginPauses implements Strategy {
  private readonly until = new Map<string, number>();

  constructor(private readonly clock: Clock) {}

  pause(origin: string, retryAfterMs = DEFAULT_PAUSE_MS): void {
    const { until } = this;
    const endsAt = Math.max(until.get(origin) ?? 0, this.clock.now() + Math.min(retryAfterMs, MAX_PAUSE_MS));
    until.delete(origin);
    until.set(origin, endsAt);
    const [oldest = origin] = until.keys();
    if (until.size > MAX_ORIGINS) until.delete(oldest);
  }

  /** Waits out the origin's pause, if it has one. A call that has no time for that is refused at once. */
  execute(next: Step, context: StrategyContext): Promise<unknown> {
    const { partition: origin = '' } = context.call;
    const waitMs = (this.until.get(origin) ?? -Infinity) - this.clock.now();
    if (waitMs <= 0) return (this.until.delete(origin), next(context));
    if (waitMs >= (context.deadline?.remaining() ?? Infinity)) {
      return Promise.reject(
        new RateLimitedError({ policyName: context.name, retryAfterMs: Math.ceil(waitMs) }),
      );
    }
    return sleep(this.clock, waitMs, context).then(() => this.execute(next, context));
  }
}
