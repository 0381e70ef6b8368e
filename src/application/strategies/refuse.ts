import type {
  BulkheadFullError,
  CircuitOpenError,
  OverloadedError,
  RateLimitedError,
} from '../../domain/errors';
import { rejectSoon } from '../execution/reject-soon';
import type { Counter } from '../ports/metrics';
import type { Refusal } from '../ports/store';
import type { StrategyContext, StrategyEnvironment } from '../strategy';

type Rejection = CircuitOpenError | RateLimitedError | BulkheadFullError | OverloadedError;

/** Turns a policy's refusals into errors, counts and events. */
export class Refuser {
  constructor(
    private readonly environment: StrategyEnvironment,
    private readonly counter: Counter,
    private readonly type: new (details: {
      policyName: string;
      retryAfterMs: number | undefined;
    }) => Rejection,
  ) {}

  refuse(refusal: Refusal, context: StrategyContext): Promise<never> {
    const { environment } = this;
    const { name } = environment;
    const retryAfterMs = wholeMilliseconds(refusal.retryAfterMs);
    const error = new this.type({ policyName: name, retryAfterMs });
    environment.count(this.counter);
    environment.emit({
      type: 'rejection',
      name,
      code: error.code,
      partition: context.call.partition,
      retryAfterMs,
    });
    return rejectSoon(error);
  }
}

/** Rounds up, so that waiting this long is enough, but not for a mere rounding error. */
function wholeMilliseconds(wait: number | undefined): number | undefined {
  return wait === undefined || wait === Infinity ? undefined : Math.max(1, Math.ceil(wait - 1e-6));
}
