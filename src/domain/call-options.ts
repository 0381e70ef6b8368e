import type { Deadline } from './deadline';
import type { Duration } from './duration';
import { invalid } from './options/complaints';
import { plainOptions } from './options/plain-options';
import { anyThat, isRecord } from './options/rules';
import type { RetryOptions } from './policies/retry';
import type { TimeoutOptions } from './policies/timeout';

/** What a single call can say about itself. */
export interface CallOptions {
  /** Whose breakers, limits and metrics the call uses. Default: the operation's id or the registered name. */
  readonly name?: string;
  /** Ends the call at once, with the signal's reason. */
  readonly signal?: AbortSignal;
  /** The call ends by then, queues and retries included. A duration counts from now, and one below 0 has passed. */
  readonly deadline?: Deadline | Duration;
  /** `false` forbids repeating work that may have taken effect, whatever the policy says. Default: true. */
  readonly idempotent?: boolean;
  /** What is asked for, such as a product's id. `cache` and `coalesce` need it. */
  readonly key?: string;
  /** Who asks, such as a tenant or a host. A `partitioned` policy keeps one state for each. */
  readonly partition?: string;
  /** How many permits of a rate limit the call takes. Default: 1. */
  readonly cost?: number;
  /** From 0 to 255. Queues admit high priority first and shed low priority first. Default: 128. */
  readonly priority?: number;
  /** The call's timeouts, backoffs and waits do not keep the process alive. Default: false. */
  readonly unref?: boolean;
  /** Replaces the policy's innermost timeout, or adds one; `false` removes them all. `maxTimeout` caps it. */
  readonly timeout?: Duration | TimeoutOptions | false;
  /** Attempts or options to lay over the policy's outermost retry, or to add one with; `false` removes them all. */
  readonly retry?: number | RetryOptions | false;
}

export const PRIORITY = { lowest: 0, normal: 128, critical: 255 } as const;

export const signalRule = anyThat<AbortSignal>(
  'an AbortSignal',
  (value) => isRecord(value) && typeof value.addEventListener === 'function' && 'aborted' in value,
);

export const CALL_OPTIONS = Object.keys({
  name: true,
  signal: true,
  deadline: true,
  idempotent: true,
  key: true,
  partition: true,
  cost: true,
  priority: true,
  unref: true,
  timeout: true,
  retry: true,
} satisfies Record<keyof CallOptions, true>);

export function readCallOptions(given: unknown): Record<string, unknown> {
  const options = plainOptions(given, CALL_OPTIONS);
  if (options === undefined) throw invalid(`A call's options`, 'an object', given);
  return options;
}
