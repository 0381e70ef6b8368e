import { ConfigurationError, ResilienceError } from './errors';

/** Who stopped an attempt from outside: the caller, the caller's deadline, or a policy further out. */
export type CancellationCause = 'caller' | 'deadline' | 'timeout' | 'superseded';

/** The options by which a policy overrides the failure table. */
export interface FailurePredicates {
  /** Whether this error is a failure to act on. It is not asked about aborts or configuration errors. */
  handleError?(error: unknown): boolean;
  /** Whether this returned value is a failure to act on. Default: no value is. */
  handleResult?(value: unknown): boolean;
}

/** The three ways in which a policy reacts to a failure: try again, hold it against the dependency, replace it. */
export type Reaction = 'retry' | 'breaker' | 'fallback';

type Row = Readonly<Record<Reaction, boolean>> & { readonly final?: true };

const FAULT: Row = { retry: true, breaker: true, fallback: true };
const BUSINESS: Row = { retry: false, breaker: false, fallback: false };
const BUSY: Row = { retry: true, breaker: false, fallback: true };
const NO_USE_TRYING: Row = { retry: false, breaker: false, fallback: true };
// Not held against the breaker: a client with a short deadline must not open it for everyone.
const DEADLINE: Row = { ...NO_USE_TRYING };
const EXHAUSTED: Row = { retry: false, breaker: true, fallback: true };
const CUT_OFF: Row = { retry: false, breaker: true, fallback: false, final: true };
const DISREGARDED: Row = { retry: false, breaker: false, fallback: false, final: true };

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
  readonly cancellation: { readonly cause: CancellationCause } | undefined;
}

/** An attempt that ran until it failed by itself. */
export const UNDISTURBED: AttemptState = { started: true, cancellation: undefined };

function rowOf(error: unknown, { cancellation, started }: AttemptState): Row {
  if (cancellation !== undefined) {
    if (cancellation.cause === 'deadline') return DEADLINE;
    return cancellation.cause === 'timeout' && started ? CUT_OFF : DISREGARDED;
  }
  if (error instanceof ResilienceError) return BY_CODE[error.code];
  return propertyOf(error, 'retryable') === false ? BUSINESS : FAULT;
}

/** Whether a policy that reacts in the given way acts on this error. */
export function handlesError(
  reaction: Reaction,
  policy: FailurePredicates,
  error: unknown,
  attempt: AttemptState,
): boolean {
  const row = rowOf(error, attempt);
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

/** The milliseconds that an error asks its caller to wait, or 0. */
export function retryAfterOf(error: unknown): number {
  const asked = propertyOf(error, 'retryAfterMs');
  return typeof asked === 'number' && asked > 0 ? asked : 0;
}

/** Whether an error says outright to try again now, as `Retry-After: 0` does. */
export function asksForNoWait(error: unknown): boolean {
  return propertyOf(error, 'retryAfterMs') === 0;
}

function propertyOf(value: unknown, key: string): unknown {
  return typeof value === 'object' && value !== null ? (value as Record<string, unknown>)[key] : undefined;
}
