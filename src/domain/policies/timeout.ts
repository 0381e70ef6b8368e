import type { Duration, UncheckedText } from '../duration';
import type { ExecutionContext } from '../execution-context';
import { callback, either, flag, positiveDuration } from '../options/rules';
import { Shape } from '../options/shape';
import { namedRules, type Named } from './shared-options';

/** Gives the time that one attempt may take. */
type DurationOf = (context: ExecutionContext) => Duration;

/** The options of `policies.timeout`. */
export interface TimeoutOptions extends Named {
  /** How long to wait, or a function that says so for each attempt. */
  readonly duration: Duration | DurationOf;
  /** Aborts the work's signal when time is up. With false, work that has started runs on. Default: true. */
  readonly cancel?: boolean;
}

/** Gives up on work that takes too long. */
export interface TimeoutPolicy extends TimeoutOptions {
  readonly kind: 'timeout';
  readonly duration: number | DurationOf;
  readonly cancel: boolean;
}

export const timeoutShape = new Shape<TimeoutPolicy>('timeout', {
  rules: { duration: either(positiveDuration, callback<DurationOf>()), cancel: flag, ...namedRules },
  shortForm: ['duration'],
  defaults: { kind: 'timeout', cancel: true },
  required: ['duration'],
});

/** A timeout from a `string` that is checked when this runs: `timeout(process.env.TIMEOUT ?? '2s')`. */
export function timeout<Text extends string>(duration: Duration | UncheckedText<Text>): TimeoutPolicy;
/** Rejects with `TimeoutError` when everything inside it takes longer than the duration: `timeout('5s')`. */
export function timeout(...given: [durationOrOptions: Duration | DurationOf | TimeoutOptions]): TimeoutPolicy;
export function timeout(...given: [unknown]): TimeoutPolicy {
  return timeoutShape.fromArguments(given);
}
