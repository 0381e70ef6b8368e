import { TimeoutError } from '../../domain/errors';
import { excusedTimeouts } from '../../domain/failure-table';
import { check, positiveDuration } from '../../domain/options/rules';
import type { TimeoutPolicy } from '../../domain/policies/timeout';
import type {
  DerivedContext,
  Step,
  Strategy,
  StrategyContext,
  StrategyEnvironment,
} from '../calls/contract/strategy';
import { lostMs } from './lost-time';

/**
 * A timeout is not held against the dependency if more than these shares of its time went in Holdfast's queues, or
 * in stalls. A stall takes less from it, since the dependency works on meanwhile.
 */
const EXCUSING = { queued: 0.1, lost: 0.5 };

export class TimeoutStrategy implements Strategy {
  constructor(
    private readonly policy: TimeoutPolicy,
    private readonly environment: StrategyEnvironment,
  ) {}

  execute(next: Step, context: StrategyContext): Promise<unknown> {
    const { duration, cancel } = this.policy;
    const { clock } = this.environment;
    const timeoutMs =
      typeof duration === 'number'
        ? duration
        : check(`timeout.duration's result`, positiveDuration, duration(context));
    const timed = context.derive();
    const expire = (): void => this.expire(timed, timeoutMs, before);
    const timer = clock.setTimer(timeoutMs, expire, context.call.timerOptions);
    const before = lostMs(timed, clock, timer.dueAt - timeoutMs, context.call.timerOptions ? timeoutMs : 0);
    timed.own(timer, cancel, expire);
    return timed.race(next);
  }

  private expire(timed: DerivedContext, timeoutMs: number, lostBefore: number): void {
    const { environment } = this;
    const { name, clock } = environment;
    environment.count('timeoutCount');
    environment.emit({ type: 'timeout', name, attempt: timed.attempt, timeoutMs }, timed);
    const reason = new TimeoutError({ policyName: name, timeoutMs });
    const lost = lostMs(timed, clock, clock.now(), 0) - lostBefore;
    const queued = timed.queuedMs();
    if (lost - queued > EXCUSING.lost * timeoutMs || timed.call.setup?.isCallersDelay?.())
      excusedTimeouts.set(reason, 'stall');
    else if (queued > EXCUSING.queued * timeoutMs) excusedTimeouts.set(reason, 'queue');
    timed.cancel({ cause: 'timeout', reason, sparesWork: !this.policy.cancel });
  }
}
