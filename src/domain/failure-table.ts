import { UNKNOWN, type Classification } from './classification';
import { ConfigurationError, ResilienceError, RetryExhaustedError } from './errors';
import { propertyOf } from './thrown';

/** Who stopped an attempt from outside: the caller, the caller's deadline, or a policy further out. */
export type CancellationCause = 'caller' | 'deadline' | 'timeout' | 'superseded';

/** The option of a policy that reads errors. */
export interface Classifying {
  /** Tells a caller's mistake and throttling from an outage, and obeys `Retry-After`. Default: the orchestrator's `classify`. */
  readonly classify?: boolean;
}

/** The options by which a policy overrides the failure table. */
export interface FailurePredicates extends Classifying {
  /** Whether this error is a failure to act on. It is not asked about aborts or configuration errors. */
  handleError?(error: unknown): boolean;
  /** Whether this returned value is a failure to act on. Default: no value is. */
  handleResult?(value: unknown): boolean;
}

/** How a policy reacts to a failure: try again, hold it against the dependency, send less, replace it. */
export type Reaction = 'retry' | 'breaker' | 'limit' | 'fallback';

type Row = Readonly<Record<Reaction, boolean>> & { readonly final?: true };

const FAULT: Row = { retry: true, breaker: true, limit: true, fallback: true };
const BUSINESS: Row = { retry: false, breaker: false, limit: false, fallback: false };
const THROTTLED: Row = { retry: true, breaker: false, limit: true, fallback: true };
const BUSY: Row = { retry: true, breaker: false, limit: false, fallback: true };
const NO_USE_TRYING: Row = { retry: false, breaker: false, limit: false, fallback: true };
// Not held against the breaker: a client with a short deadline must not open it for everyone.
const DEADLINE: Row = { ...NO_USE_TRYING };
const EXHAUSTED: Row = { ...FAULT, retry: false };
const STILL_THROTTLED: Row = { ...THROTTLED, retry: false };
const CUT_OFF: Row = { retry: false, breaker: true, limit: true, fallback: false, final: true };
const DISREGARDED: Row = { ...BUSINESS, final: true };

const BY_KIND: Readonly<Record<Classification['kind'], Row>> = {
  mistake: BUSINESS,
  throttling: THROTTLED,
  outage: FAULT,
  unknown: FAULT,
};

const BY_CODE: Readonly<Record<ResilienceError['code'], Row>> = {
  infrastructure: FAULT,
  timeout: FAULT,
  rate_limited: BUSY,
  bulkhead_full: BUSY,
  overloaded: BUSY,
  circuit_open: NO_USE_TRYING,
  shutting_down: NO_USE_TRYING,
  deadline_exceeded: DEADLINE,
  retry_exhausted: EXHAUSTED,
  cancelled: DISREGARDED,
  configuration: DISREGARDED,
};

/** What the table needs to know of the attempt that failed. */
export interface AttemptState {
  /** Whether the work began. */
  readonly started: boolean;
  /** Set once the attempt has been stopped from outside. */
  readonly cancellation: { readonly cause: CancellationCause; readonly reason?: unknown } | undefined;
}

/** An attempt that ran until it failed by itself. */
export const UNDISTURBED: AttemptState = { started: true, cancellation: undefined };

function rowOf(error: unknown, { cancellation, started }: AttemptState, { kind } = UNKNOWN): Row {
  if (cancellation !== undefined) {
    if (cancellation.cause === 'deadline') return DEADLINE;
    return cancellation.cause === 'timeout' && started ? CUT_OFF : DISREGARDED;
  }
  if (!(error instanceof ResilienceError)) return isBusinessError(error) ? BUSINESS : BY_KIND[kind];
  if (error.code !== 'retry_exhausted') return BY_CODE[error.code];
  return kind === 'throttling' ? STILL_THROTTLED : kind === 'mistake' ? NO_USE_TRYING : EXHAUSTED;
}

/** Timeouts whose time went in Holdfast's own queues or in a stall of this process, so that they say nothing of the dependency. */
export const excusedTimeouts = new WeakMap<object, 'queue' | 'stall'>();

function isExcused(error: unknown): boolean {
  return excusedTimeouts.has((error instanceof RetryExhaustedError ? error.cause : error) as object);
}

/** Whether an error is a `PermanentError`, or says `retryable: false` as that does. Nothing looks behind such an error. */
export function isBusinessError(error: unknown): boolean {
  return propertyOf(error, 'retryable') === false && !(error instanceof ResilienceError);
}

/** Whether a policy that reacts in the given way acts on this error. */
export function handlesError(
  reaction: Reaction,
  policy: FailurePredicates,
  error: unknown,
  attempt: AttemptState,
  meaning: Classification = UNKNOWN,
): boolean {
  const row = rowOf(error, attempt, meaning);
  if ((reaction === 'breaker' || reaction === 'limit') && isExcused(attempt.cancellation?.reason ?? error))
    return false;
  if (row.final || policy.handleError === undefined) return row[reaction];
  return answerOf('handleError', policy.handleError(error));
}

/** Whether a policy acts on this returned value. */
export function handlesResult(policy: FailurePredicates, value: unknown): boolean {
  return policy.handleResult !== undefined && answerOf('handleResult', policy.handleResult(value));
}

function answerOf(predicate: string, answer: unknown): boolean {
  if (typeof propertyOf(answer, 'then') !== 'function') return Boolean(answer);
  Promise.resolve(answer).catch(() => undefined);
  throw new ConfigurationError(`${predicate} must answer true or false at once, but it returned a promise`);
}

/** Whether an attempt ended because the caller's deadline passed. */
export function passedDeadline(error: unknown, attempt: AttemptState): boolean {
  return rowOf(error, attempt) === DEADLINE;
}

/** Whether work that is not idempotent may run again after this error. */
export function isSafeToRepeat(error: unknown, { started }: AttemptState): boolean {
  if (!started) return true;
  // From inside the work, a timeout or a nested call's error says nothing of what had been done by then.
  if (error instanceof ResilienceError)
    return error.code === 'infrastructure' && error.policyName === undefined;
  return propertyOf(error, 'retryable') === true;
}

/** The milliseconds in an error's `retryAfterMs`. 0 says to try again now. */
export function askedWaitOf(error: unknown): number | undefined {
  const asked = propertyOf(error, 'retryAfterMs');
  return typeof asked === 'number' && asked >= 0 ? asked : undefined;
}
