import type { Deadline } from '../../../domain/deadline';
import { DeadlineExceededError } from '../../../domain/errors';
import type { Cancellation, Step } from '../contract/strategy';
import type { Call } from './call';
import { Context, foreignContext } from './context';

export function deadlineExceeded(call: Call): DeadlineExceededError {
  return new DeadlineExceededError({ policyName: call.name });
}

function expiry(call: Call): Cancellation {
  return { cause: 'deadline', reason: deadlineExceeded(call) };
}

/**
 * Ends a call at its deadline, from the inside out. What runs inside a fallback is cut off first, and the
 * fallback has until the next turn of the event loop to answer. Then whatever is around it is cut off.
 */
export function enforceDeadline(root: Context, deadline: Deadline): void {
  const { call } = root;
  const arm = (delayMs: number): void =>
    root.own(call.host.clock.setTimer(delayMs, expire, call.timerOptions), false);
  const expire = (): void => {
    const cutOff = call.deadlineGuards?.pop();
    if (cutOff === undefined) return root.cancel(expiry(call));
    cutOff();
    // Not armed right here: a fake clock would fire it in the same sweep, before any promise had moved.
    void Promise.resolve(0).then(arm);
  };
  arm(deadline.remaining());
}

/** Makes a step reject at the deadline, so that the strategy around it can still give the caller an answer. */
export function guardDeadline(next: Step): Step {
  return (context) => {
    if (!(context instanceof Context)) return Promise.reject(foreignContext());
    const { call } = context;
    if (call.deadline === undefined) return next(context);
    if (call.deadline.expired) return Promise.reject(deadlineExceeded(call));

    return new Promise((resolve, reject) => {
      const guarded = context.derive();
      const guards = (call.deadlineGuards ??= []);
      const cutOff = (): void => {
        const cancellation = expiry(call);
        guarded.cancel(cancellation);
        reject(cancellation.reason);
      };
      const dismiss = (): void => {
        if (guards.includes(cutOff)) guards.splice(guards.indexOf(cutOff), 1);
      };
      guards.push(cutOff);
      guarded.watch(dismiss);
      guarded.run(next).finally(dismiss).then(resolve, reject);
    });
  };
}
