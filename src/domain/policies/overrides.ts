import type { CallOptions } from '../call-options';
import type { ExecutionContext } from '../execution-context';
import { seal } from '../options/checked-data';
import { check, isRecord, positiveDuration } from '../options/rules';
import { retryShape, type RetryPolicy } from './retry';
import { timeout, timeoutShape, type TimeoutOptions, type TimeoutPolicy } from './timeout';

/** What one call changes in its policy, after checking. `false` removes every policy of that kind. */
export interface Overrides {
  readonly timeout: Partial<TimeoutPolicy> | false | undefined;
  readonly retry: Partial<RetryPolicy> | false | undefined;
}

/** Checks a call's overrides, and holds its timeout to `maxTimeout`. */
export function readOverrides(given: Pick<CallOptions, 'timeout' | 'retry'>, maxTimeout: number): Overrides {
  return seal({
    timeout: given.timeout === undefined ? undefined : readTimeout(given.timeout, maxTimeout),
    retry:
      given.retry === undefined || given.retry === false
        ? given.retry
        : onlyGiven(retryShape.fromArguments([given.retry]), given.retry, 'maxAttempts'),
  });
}

function readTimeout(given: NonNullable<CallOptions['timeout']>, maxTimeout: number): Overrides['timeout'] {
  if (given === false) return maxTimeout === Infinity ? false : seal({ duration: maxTimeout });
  const policy = timeoutShape.fromArguments([given]);
  return onlyGiven(timeout({ ...policy, duration: capped(policy.duration, maxTimeout) }), given, 'duration');
}

function capped(duration: TimeoutPolicy['duration'], maxTimeout: number): TimeoutOptions['duration'] {
  if (typeof duration === 'number') return Math.min(duration, maxTimeout);
  return (context: ExecutionContext) =>
    Math.min(check(`timeout.duration's result`, positiveDuration, duration(context)), maxTimeout);
}

/** Leaves out the defaults, which must not overwrite the policy's own options. */
function onlyGiven<T extends object>(checked: T, given: unknown, shortForm: keyof T): Partial<T> {
  const isGiven = (key: string): boolean => (isRecord(given) ? given[key] !== undefined : key === shortForm);
  return seal(Object.fromEntries(Object.entries(checked).filter(([key]) => isGiven(key)))) as Partial<T>;
}
