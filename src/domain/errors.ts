/** What any of Holdfast's errors may be told when it is made. */
export interface ErrorDetails {
  /** The name under which the policy ran. */
  readonly policyName?: string;
  /** Milliseconds until another try can succeed. */
  readonly retryAfterMs?: number;
  /** The error behind this one. */
  readonly cause?: unknown;
}

/** What all of Holdfast's own errors have. */
abstract class HoldfastError extends Error {
  /** What happened. A `switch` on it narrows the type. */
  abstract readonly code: string;
  /** Whether trying again soon can succeed. */
  abstract readonly retryable: boolean;
  /** Whether the dependency is out of reach for now, as opposed to the call being at fault. */
  abstract readonly serviceUnavailable: boolean;
  /** The name under which the policy ran. */
  readonly policyName: string | undefined;
  /** Milliseconds until another try can succeed, where that is known. */
  readonly retryAfterMs: number | undefined;

  constructor(message: string, details: ErrorDetails) {
    super(message, details);
    this.policyName = details.policyName;
    this.retryAfterMs = details.retryAfterMs;
  }
}

/** These come by the thousand under load, and a stack would cost seven times the error and show only a timer. */
abstract class StacklessError extends HoldfastError {
  constructor(message: string, details: ErrorDetails) {
    const limit = Error.stackTraceLimit;
    Error.stackTraceLimit = 0;
    super(message, details);
    Error.stackTraceLimit = limit;
  }
}

function subject({ policyName }: ErrorDetails): string {
  return policyName === undefined ? 'The call' : `The call to "${policyName}"`;
}

/** A `timeout` policy gave up on the work. */
export class TimeoutError extends StacklessError {
  readonly code = 'timeout';
  readonly retryable = true;
  readonly serviceUnavailable = false;
  /** The milliseconds that were allowed. */
  readonly timeoutMs: number;

  constructor(details: ErrorDetails & { readonly timeoutMs: number }) {
    super(`${subject(details)} timed out after ${details.timeoutMs} ms`, details);
    this.timeoutMs = details.timeoutMs;
  }
}

/** The caller's own deadline passed. */
export class DeadlineExceededError extends StacklessError {
  readonly code = 'deadline_exceeded';
  readonly retryable = false;
  readonly serviceUnavailable = false;

  constructor(details: ErrorDetails = {}) {
    super(`${subject(details)} ran out of time: its deadline passed`, details);
  }
}

/** Every attempt failed, and the retry policy has `wrapExhausted`. `cause` is the last error. */
export class RetryExhaustedError extends HoldfastError {
  readonly code = 'retry_exhausted';
  readonly retryable = false;
  readonly serviceUnavailable = true;
  /** How many attempts were made, counting the first. */
  readonly attempts: number;

  constructor(details: ErrorDetails & { readonly attempts: number }) {
    super(`${subject(details)} still failed at attempt ${details.attempts}, the last allowed`, details);
    this.attempts = details.attempts;
  }
}

/** The circuit is open, so the work did not start. */
export class CircuitOpenError extends StacklessError {
  readonly code = 'circuit_open';
  readonly retryable = false;
  readonly serviceUnavailable = true;

  constructor(details: ErrorDetails = {}) {
    super(`${subject(details)} was refused: the circuit is open`, details);
  }
}

/** The rate limit is used up, so the work did not start. */
export class RateLimitedError extends StacklessError {
  readonly code = 'rate_limited';
  readonly retryable = true;
  readonly serviceUnavailable = false;

  constructor(details: ErrorDetails = {}) {
    super(`${subject(details)} was refused: the rate limit is used up`, details);
  }
}

/** The bulkhead had no slot in time, so the work did not start. */
export class BulkheadFullError extends StacklessError {
  readonly code = 'bulkhead_full';
  readonly retryable = true;
  readonly serviceUnavailable = true;

  constructor(details: ErrorDetails = {}) {
    super(`${subject(details)} was refused: the bulkhead is full`, details);
  }
}

/** The call was shed to relieve an overloaded dependency, so the work did not start. */
export class OverloadedError extends StacklessError {
  readonly code = 'overloaded';
  readonly retryable = true;
  readonly serviceUnavailable = true;

  constructor(details: ErrorDetails = {}) {
    super(`${subject(details)} was shed: the dependency is overloaded`, details);
  }
}

/** The reason on the signal of work whose result nobody needs any more. */
export class CancelledError extends StacklessError {
  readonly code = 'cancelled';
  readonly retryable = false;
  readonly serviceUnavailable = false;

  constructor(details: ErrorDetails = {}) {
    super(`${subject(details)} was cancelled: its result is no longer needed`, details);
  }
}

/** The orchestrator is closed, so the work did not start. */
export class ShuttingDownError extends StacklessError {
  readonly code = 'shutting_down';
  readonly retryable = false;
  readonly serviceUnavailable = true;

  constructor(details: ErrorDetails = {}) {
    super(`${subject(details)} was refused: the orchestrator is closed`, details);
  }
}

/** A policy or an option is wrong. No policy retries it, counts it or hides it. */
export class ConfigurationError extends HoldfastError {
  readonly code = 'configuration';
  readonly retryable = false;
  readonly serviceUnavailable = false;

  constructor(message: string, details: ErrorDetails = {}) {
    super(message, details);
  }
}

/** A store or another piece of infrastructure failed. `cause` is its error. */
export class InfrastructureError extends HoldfastError {
  readonly code = 'infrastructure';
  readonly retryable = true;
  readonly serviceUnavailable = true;

  constructor(message: string, details: ErrorDetails = {}) {
    super(message, details);
  }
}

/** A business error, such as a declined card: never retried, never held against a breaker, never replaced. */
export class PermanentError extends Error {
  readonly retryable = false;
}

/** Any error of Holdfast's own. */
export type ResilienceError =
  | TimeoutError
  | DeadlineExceededError
  | RetryExhaustedError
  | CircuitOpenError
  | RateLimitedError
  | BulkheadFullError
  | OverloadedError
  | CancelledError
  | ShuttingDownError
  | ConfigurationError
  | InfrastructureError;

/** The base class of Holdfast's own errors. After `instanceof`, a `switch` on `code` narrows the type. */
export const ResilienceError = HoldfastError as unknown as abstract new (...args: never) => ResilienceError;

/** The classes, by their names and their codes. The names are spelt out, so that a minifier leaves them. */
const CLASSES = [
  [TimeoutError, 'TimeoutError', 'timeout'],
  [DeadlineExceededError, 'DeadlineExceededError', 'deadline_exceeded'],
  [RetryExhaustedError, 'RetryExhaustedError', 'retry_exhausted'],
  [CircuitOpenError, 'CircuitOpenError', 'circuit_open'],
  [RateLimitedError, 'RateLimitedError', 'rate_limited'],
  [BulkheadFullError, 'BulkheadFullError', 'bulkhead_full'],
  [OverloadedError, 'OverloadedError', 'overloaded'],
  [CancelledError, 'CancelledError', 'cancelled'],
  [ShuttingDownError, 'ShuttingDownError', 'shutting_down'],
  [ConfigurationError, 'ConfigurationError', 'configuration'],
  [InfrastructureError, 'InfrastructureError', 'infrastructure'],
] as const;

const CODES = new Set<unknown>(CLASSES.map(([, , code]) => code));

function isShapedAsOurs(error: Partial<HoldfastError>): boolean {
  return (
    CODES.has(error.code) &&
    typeof error.retryable === 'boolean' &&
    typeof error.serviceUnavailable === 'boolean' &&
    'policyName' in error
  );
}

/** Makes `instanceof` accept the same error from another copy of the package, which a library may bring along. */
function acceptTwins(type: object, isTwin: (error: Partial<HoldfastError>) => boolean): void {
  Object.defineProperty(type, Symbol.hasInstance, {
    value(this: object, value: unknown): boolean {
      try {
        if (Function.prototype[Symbol.hasInstance].call(this, value)) return true;
        return (
          this === type &&
          Object.prototype.toString.call(value) === '[object Error]' &&
          isTwin(value as Error)
        );
      } catch {
        return false;
      }
    },
  });
}

/** On the prototype, so that the first line of a stack has it. */
function giveName(type: { readonly prototype: object }, name: string): void {
  Object.defineProperty(type.prototype, 'name', { value: name, writable: true, configurable: true });
}

for (const [type, name, code] of CLASSES) {
  giveName(type, name);
  acceptTwins(type, (error) => error.code === code && isShapedAsOurs(error));
}
acceptTwins(HoldfastError, isShapedAsOurs);
giveName(PermanentError, 'PermanentError');
acceptTwins(PermanentError, (error) => error.name === 'PermanentError' && error.retryable === false);
