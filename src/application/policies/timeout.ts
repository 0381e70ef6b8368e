import { TimeoutError } from '../../domain/errors';
import { check, positiveDuration } from '../../domain/options/rules';
import type { TimeoutPolicy } from '../../domain/policies/timeout';
import type {
  DerivedContext,
  Step,
  Strategy,
  StrategyContext,
  StrategyEnvironment,
} from '../calls/contract/strategy';

export class TimeoutStrategy implements Strategy {
  constructor(
    private readonly policy: TimeoutPolicy,
    private readonly environment: StrategyEnvironment,
  ) {}

  execute(next: Step, context: StrategyContext): Promise<unknown> {
    const { duration, cancel } = this.policy;
    const timeoutMs =
      typeof duration === 'number'
        ? duration
        : check(`timeout.duration's result`, positiveDuration, duration(context));
    const timed = context.derive();
    timed.own(
      this.environment.clock.setTimer(timeoutMs, () => this.expire(timed, timeoutMs)),
      cancel,
    );
    return timed.race(next);
  }

  private expire(timed: DerivedContext, timeoutMs: number): void {
    const { environment } = this;
    const { name } = environment;
    environment.count('timeoutCount');
    environment.emit({ type: 'timeout', name, attempt: timed.attempt, timeoutMs }, timed);
    const reason = new TimeoutError({ policyName: name, timeoutMs });
    timed.cancel({ cause: 'timeout', reason, sparesWork: !this.policy.cancel });
  }
}
