import type { CallSetup } from '../../../application/calls/contract/call-setup';
import { sleep } from '../../../application/calls/contract/sleep';
import type { Step, Strategy, StrategyContext } from '../../../application/calls/contract/strategy';
import type { Clock } from '../../../application/ports/clock';
import { CancelledError, RateLimitedError } from '../../../domain/errors';
import { DEFAULT_MAX_RETRY_AFTER_MS } from '../../../domain/policies/retry';

const MAX_ORIGINS = 10_000;
/** For a 429 that does not say how long. */
const DEFAULT_PAUSE_MS = 1000;
/** One header must not close an origin for a day. */
const MAX_PAUSE_MS = DEFAULT_MAX_RETRY_AFTER_MS;

/** A cancellation, since no policy acts on one. */
class TurnedBack extends CancelledError {}

/** The origins that have answered 429, and until when they are left alone. */
export class OriginPauses implements Strategy {
  private readonly until = new Map<string, number>();

  /** By a call's `onPermit`. */
  private readonly refunds = new WeakMap<object, (() => void)[]>();

  constructor(private readonly clock: Clock) {}

  /** A call's `onPermit`, so that a request which is turned back does not pay for a rate limit twice. */
  permitKeeper(): CallSetup['onPermit'] {
    const refunds: (() => void)[] = [];
    const keep = (giveBack: () => void): void => void refunds.push(giveBack);
    this.refunds.set(keep, refunds);
    return keep;
  }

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
    const waitMs = this.waitFor(context);
    if (waitMs <= 0) {
      const refunds = this.refunds.get(context.call.setup?.onPermit ?? this) ?? [];
      const outside = refunds.length;
      return next(context).catch((error: unknown) => {
        if (!(error instanceof TurnedBack)) throw error;
        for (const giveBack of refunds.splice(outside)) giveBack();
        return this.execute(next, context);
      });
    }
    if (waitMs >= (context.deadline?.remaining() ?? Infinity)) {
      return Promise.reject(
        new RateLimitedError({ policyName: context.name, retryAfterMs: Math.ceil(waitMs) }),
      );
    }
    return sleep(this.clock, waitMs, context).then(() => this.execute(next, context));
  }

  /**
   * Stands just before the request leaves, for a pause that began while it was in a queue. It is sent back to wait
   * outside, so that it holds no slot, uses up no timeout, and passes the limits again afterwards.
   */
  readonly lastCheck: Strategy = {
    execute: (next, context) =>
      this.waitFor(context) > 0
        ? Promise.reject(new TurnedBack({ policyName: context.name }))
        : next(context),
  };

  private waitFor({ call: { partition: origin = '' } }: StrategyContext): number {
    const waitMs = (this.until.get(origin) ?? -Infinity) - this.clock.now();
    if (waitMs <= 0) this.until.delete(origin);
    return waitMs;
  }
}
