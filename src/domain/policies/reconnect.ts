import { backoff, backoffRule, type Backoff } from '../backoff';
import type { Duration } from '../duration';
import type { Classifying } from '../failure-table';
import { callback, flag, positiveDuration, wholeNumber } from '../options/rules';
import { Shape } from '../options/shape';
import { checkPartitioning, statefulRules, type Stateful } from './shared-options';

/** What `connect` is told. */
export interface ConnectContext {
  /** Aborts when `connectTimeout` has passed. */
  readonly signal: AbortSignal;
  /** Which try of this reconnection it is, from 1. */
  readonly attempt: number;
  /** The partition whose connection broke, if the policy is partitioned. */
  readonly partition: string | undefined;
}

/** The options of `policies.reconnect`. */
export interface ReconnectOptions extends Stateful, Classifying {
  /** Makes the connection anew. It throws or rejects if it cannot. */
  readonly connect: (context: ConnectContext) => unknown;
  /** The waits between tries to connect. Default: exponential from 100 ms, with full jitter. */
  readonly backoff?: Backoff;
  /** How many times one reconnection tries to connect. Default: 5. */
  readonly maxAttempts?: number;
  /** How long one try may take. Default: 10 s. */
  readonly connectTimeout?: Duration;
  /** Runs the failed work once more after reconnecting. Default: true. */
  readonly retryCall?: boolean;
  /** Whether this error means that the connection is broken. Default: the classifier says that a connection failed. */
  handleError?(error: unknown): boolean;
}

/** Restores a broken connection, once for all its callers. */
export interface ReconnectPolicy extends ReconnectOptions {
  readonly kind: 'reconnect';
  readonly backoff: Backoff;
  readonly maxAttempts: number;
  readonly connectTimeout: number;
  readonly retryCall: boolean;
}

export const reconnectShape = new Shape<ReconnectPolicy>('reconnect', {
  rules: {
    connect: callback(),
    backoff: backoffRule,
    maxAttempts: wholeNumber(1),
    connectTimeout: positiveDuration,
    retryCall: flag,
    classify: flag,
    handleError: callback(),
    ...statefulRules,
  },
  defaults: {
    kind: 'reconnect',
    backoff: backoff.exponential(),
    maxAttempts: 5,
    connectTimeout: 10_000,
    retryCall: true,
  },
  required: ['connect'],
  finish: checkPartitioning,
});

/** After a connection error, calls `connect` once for all waiting callers, and then runs their work again. */
export function reconnect(...given: [options: ReconnectOptions]): ReconnectPolicy {
  return reconnectShape.fromArguments(given);
}
