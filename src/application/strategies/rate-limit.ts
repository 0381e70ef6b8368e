import { ConfigurationError, RateLimitedError } from '../../domain/errors';
import {
  rateLimitSettings,
  type RateLimitPolicy,
  type RateLimitSettings,
} from '../../domain/policies/rate-limit';
import { Gate, type FirstInLine } from '../admission/gate';
import { isPending, type Awaitable } from '../ports/awaitable';
import type { Clock } from '../ports/clock';
import type { Allowance, RateLimiter } from '../ports/rate-limiter';
import type { Permit, PolicyState, Refusal } from '../ports/store';
import type { StateSelector, Step, Strategy, StrategyContext, StrategyEnvironment } from '../strategy';
import { Refuser } from './refuse';

export class RateLimitStrategy implements Strategy {
  private readonly gates: StateSelector<RateGate>;
  private readonly refuser: Refuser;

  constructor(policy: RateLimitPolicy, environment: StrategyEnvironment, limiter: RateLimiter) {
    const { clock } = environment;
    this.refuser = new Refuser(environment, 'rateLimitHits', RateLimitedError);
    this.gates = environment.state(
      rateLimitSettings(policy),
      (id, settings) => new RateGate(id.name, clock, limiter.open(id, settings), settings),
    );
  }

  execute(next: Step, context: StrategyContext): Promise<unknown> {
    const { cost } = context.call;
    const gate = this.gates.for(context);
    if (cost === 0) return next(context);
    if (cost > gate.settings.burst) throw tooCostly(cost, gate);
    const answer = gate.enter(context, cost);
    return isPending(answer) ? this.proceedLater(answer, next, context) : this.proceed(answer, next, context);
  }

  private proceedLater(
    pending: Promise<Permit | Refusal>,
    next: Step,
    context: StrategyContext,
  ): Promise<unknown> {
    return pending.then((answer) => this.proceed(answer, next, context));
  }

  private proceed(answer: Permit | Refusal, next: Step, context: StrategyContext): Promise<unknown> {
    return answer.admitted ? next(context) : this.refuser.refuse(answer, context);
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
