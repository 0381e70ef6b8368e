import { ConfigurationError, RateLimitedError } from '../../domain/errors';
import {
  rateLimitSettings,
  type RateLimitPolicy,
  type RateLimitSettings,
} from '../../domain/policies/rate-limit';
import type { RateLimiterHandle } from '../calls/contract/handles';
import type { StateSelector, Step, StrategyContext, StrategyEnvironment } from '../calls/contract/strategy';
import type { NamedStates } from '../calls/policy-catalog';
import { guarded, isPending, type Awaitable } from '../ports/awaitable';
import type { Clock } from '../ports/clock';
import type { Allowance, RateLimiter } from '../ports/rate-limiter';
import { GRANTED, type Permit, type PolicyState, type Refusal } from '../ports/store';
import { AdmittingStrategy, type Answer, type RejectionKind } from './admission/admitting-strategy';
import { pressureOf } from './admission/concurrency-handle';
import { Gate, type FirstInLine } from './admission/gate';
import { worstOf } from './worst-of';

const LIMITED: RejectionKind = { code: 'rate_limited', counter: 'rateLimitHits', error: RateLimitedError };

export class RateLimitStrategy extends AdmittingStrategy<RateGate, Permit> {
  protected readonly states: StateSelector<RateGate>;

  constructor(policy: RateLimitPolicy, environment: StrategyEnvironment, limiter: RateLimiter) {
    super(policy, environment, LIMITED);
    this.states = environment.state(
      rateLimitSettings(policy),
      (id, settings) => new RateGate(id.name, environment.clock, limiter.open(id, settings), settings),
    );
  }

  protected ask(gate: RateGate, context: StrategyContext): Answer<Permit> {
    const { cost } = context.call;
    if (cost > gate.settings.burst) throw tooCostly(cost, gate);
    if (!this.observing)
      context.call.onEvent?.({ type: 'rateLimitCheck', settings: gate.settings, allowance: gate.allowance });
    return cost === 0 ? GRANTED : gate.enter(context, cost);
  }

  protected run(gate: RateGate, _permit: Permit, next: Step, context: StrategyContext): Promise<unknown> {
    const { setup, cost } = context.call;
    setup?.onPermit?.(this.refundOf(gate, cost));
    return next(context);
  }

  private refundOf(gate: RateGate, cost: number): () => void {
    const { environment } = this;
    const takenAt = environment.clock.now();
    return () => guarded(environment, 'The rate limiter', () => gate.refund(cost, takenAt));
  }
}

function tooCostly(cost: number, { name, settings }: RateGate): ConfigurationError {
  return new ConfigurationError(
    `options.cost is ${cost}, but the rate limit of "${name}" never has more than ${settings.burst} permits at once`,
    { policyName: name },
  );
}

/** One rate limit and the calls that wait for it. */
export class RateGate extends Gate<Permit> implements PolicyState<RateLimitSettings> {
  // Bounded all the same: a call joins only if the permits within its `maxWait` reach as far as its place.
  protected readonly maxQueue = Infinity;
  protected readonly isWaitCertain = true;
  private resetAt = -Infinity;

  constructor(
    name: string,
    clock: Clock,
    readonly allowance: Allowance,
    public settings: RateLimitSettings,
  ) {
    super(name, clock);
  }

  protected get maxWait(): number {
    return this.settings.maxWait;
  }

  isIdle(): boolean {
    return this.queued === 0 && this.allowance.isIdle();
  }

  reconfigure(settings: RateLimitSettings): void {
    this.settings = settings;
    this.allowance.reconfigure(settings);
    this.wake();
  }

  refund(cost: number, takenAt: number): Awaitable<void> {
    if (takenAt < this.resetAt) return;
    const done = this.allowance.refund?.(cost, this.clock.now() - takenAt);
    return isPending(done) ? done.then(() => this.wake()) : this.wake();
  }

  async reset(): Promise<void> {
    const { allowance, name: policyName } = this;
    if (allowance.reset === undefined)
      throw new ConfigurationError(`The rate limiter of "${policyName}" has no reset()`, { policyName });
    this.resetAt = this.clock.now();
    await allowance.reset();
    this.wake();
  }

  dispose(): void {
    this.allowance.dispose?.();
  }

  protected acquire(cost: number): Awaitable<Permit | Refusal> {
    // A call can be waiting when its limit shrinks below its cost.
    return cost > this.settings.burst
      ? { admitted: false, retryAfterMs: Infinity }
      : this.allowance.acquire(cost);
  }

  protected discard(): void {
    // A permit is spent once it is taken.
  }

  protected leastWait(costAhead: number, cost: number, first: FirstInLine): number {
    const { algorithm, limit, period } = this.settings;
    if (algorithm === 'tokenBucket') return first.waitMs + ((costAhead - first.cost + cost) * period) / limit;
    return first.waitMs + (Math.ceil((costAhead + cost) / limit) - 1) * period;
  }
}

export function rateLimiterHandle(states: NamedStates): RateLimiterHandle {
  return {
    get stats() {
      const readings = states.of<RateGate>('rateLimit').map(({ allowance, queued }) => ({
        available: allowance.available(),
        queued,
      }));
      return worstOf(readings, { available: Infinity, queued: 0 }, pressureOf);
    },
  };
}

/** Gives one partition all its permits again, in each partitioned rate limit of a name. */
export async function resetRateLimit(states: NamedStates, name: string, partition: string): Promise<void> {
  const gates = states.ofPartition<RateGate>('rateLimit', partition);
  if (gates.length === 0)
    throw new ConfigurationError(`"${name}" has no partitioned rate limit in this process`, {
      policyName: name,
    });
  await Promise.all(gates.map((gate) => gate.reset()));
}
