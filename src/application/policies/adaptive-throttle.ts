import { PRIORITY } from '../../domain/call-options';
import type { AdaptiveThrottlePolicy } from '../../domain/policies/adaptive-throttle';
import { RollingSum } from '../../domain/collections/rolling-sum';
import { AdmittingStrategy, OVERLOADED } from './admission/admitting-strategy';
import { JudgedAttempt } from './admission/judged-attempt';
import { FailureJudge } from './failure-judge';
import type { Verdict } from '../ports/breaker-store';
import type { Clock } from '../ports/clock';
import { GRANTED, REFUSED, type Permit, type PolicyState, type Refusal } from '../ports/store';
import type { StateSelector, Step, StrategyContext, StrategyEnvironment } from '../calls/contract/strategy';

type Settings = Pick<AdaptiveThrottlePolicy, 'ratio' | 'window'>;

/** Requests and failures within a window. A request counts when its outcome is known, so a burst is no failure. */
class Throttle implements PolicyState<Settings> {
  private readonly requests: RollingSum;
  private readonly failures: RollingSum;
  /** False while the window is known to hold none, which spares a healthy call a reading of the clock. */
  private mayHoldFailures = false;

  constructor(
    private settings: Settings,
    private readonly clock: Clock,
  ) {
    this.requests = new RollingSum(settings.window);
    this.failures = new RollingSum(settings.window);
  }

  probability(): number {
    if (!this.mayHoldFailures) return 0;
    const now = this.clock.now();
    const [requests, failures] = [this.requests.total(now), this.failures.total(now)];
    this.mayHoldFailures = failures > 0;
    return Math.max(0, (requests - this.settings.ratio * (requests - failures)) / (requests + 1));
  }

  record(accepted: boolean): void {
    const now = this.clock.now();
    this.requests.add(1, now);
    this.failures.add(accepted ? 0 : 1, now);
    this.mayHoldFailures ||= !accepted;
  }

  isIdle(): boolean {
    return this.probability() === 0;
  }

  reconfigure(settings: Settings): void {
    this.settings = settings;
    this.requests.spanMs = this.failures.spanMs = settings.window;
  }
}

export class AdaptiveThrottleStrategy extends AdmittingStrategy<Throttle, Permit> {
  protected readonly states: StateSelector<Throttle>;
  private readonly judge: FailureJudge;

  constructor(policy: AdaptiveThrottlePolicy, environment: StrategyEnvironment) {
    super(policy, environment, OVERLOADED);
    this.judge = new FailureJudge('limit', policy, environment);
    const { ratio, window } = policy;
    this.states = environment.state(
      { ratio, window },
      (_, settings) => new Throttle(settings, environment.clock),
    );
  }

  protected ask(throttle: Throttle, { call }: StrategyContext): Permit | Refusal {
    const probability = throttle.probability();
    if (probability === 0) return GRANTED;
    // From the fourth root at the lowest priority to about the fourth power at the highest.
    const weight = 4 ** ((call.priority - PRIORITY.normal) / PRIORITY.normal);
    if (this.environment.random() >= probability ** weight) return GRANTED;
    throttle.record(false);
    return REFUSED;
  }

  protected run(throttle: Throttle, _: Permit, next: Step, context: StrategyContext): Promise<unknown> {
    return new Request(this.judge, throttle, context).run(next);
  }
}

class Request extends JudgedAttempt {
  constructor(
    judge: FailureJudge,
    private readonly throttle: Throttle,
    context: StrategyContext,
  ) {
    super(judge, context);
  }

  protected conclude(verdict: Verdict): void {
    if (verdict !== 'ignored') this.throttle.record(verdict === 'success');
  }
}
