import * as errors from '../../domain/errors';
import type { ErrorData } from './worker-port';

const MAX_CAUSES = 8;
const MAX_AGGREGATED = 100;

const CLASSES: Readonly<Record<string, unknown>> = {
  TypeError,
  RangeError,
  SyntaxError,
  ReferenceError,
  URIError,
  EvalError,
  AggregateError,
  ...errors,
};

/** By shape, since it may be of another realm. */
function isError(value: unknown): value is Error {
  return value instanceof Error || Object.prototype.toString.call(value) === '[object Error]';
}

/** Cloning an error would keep only its message and stack. `canClone` decides which of its own properties go along. */
export function toErrorData(thrown: unknown, canClone: (value: unknown) => boolean, depth = 0): ErrorData {
  if (!isError(thrown))
    return { thrown: canClone(thrown) ? thrown : `A ${typeof thrown} that cannot be cloned was thrown` };
  const { name, message, stack, cause, code, retryable, retryAfterMs } = thrown as Error &
    Record<string, unknown>;
  const inherited = Object.entries({ name, message, stack, code, retryable, retryAfterMs });
  const fields = [...Object.entries(thrown), ...inherited].filter(
    ([key, value]) => key !== 'cause' && value !== undefined && canClone(value),
  );
  const { errors: members } = thrown as Partial<AggregateError>;
  const aggregated =
    thrown instanceof AggregateError && depth < 2 ? members?.slice(0, MAX_AGGREGATED) : undefined;
  const hasCause = cause !== undefined && depth < MAX_CAUSES;
  return {
    fields: Object.fromEntries(fields),
    ...(hasCause && { cause: toErrorData(cause, canClone, depth + 1) }),
    errors: aggregated?.map((each) => toErrorData(each, canClone, depth + 1)),
    ...kindOf(thrown),
  };
}

/** The nearest class that both sides have, so that `instanceof` and the failure table work on the other. */
function kindOf(error: Error): { kind?: string } {
  const kind = Object.keys(CLASSES).find(
    (name) => name !== 'ResilienceError' && error instanceof (CLASSES[name] as ErrorConstructor),
  );
  return kind === undefined ? {} : { kind };
}

export function fromErrorData(data: ErrorData): unknown {
  if ('thrown' in data) return data.thrown;
  const { kind = '', fields, cause } = data;
  const error = new Error(undefined, cause && { cause: fromErrorData(cause) });
  if (Object.hasOwn(CLASSES, kind))
    Object.setPrototypeOf(error, (CLASSES[kind] as ErrorConstructor).prototype);
  for (const [key, value] of Object.entries({
    ...fields,
    ...(data.errors && { errors: data.errors.map(fromErrorData) }),
  })) {
    const enumerable = !['name', 'message', 'stack', 'errors'].includes(key);
    Object.defineProperty(error, key, { value, enumerable, writable: true, configurable: true });
  }
  return error;
}

/** One of the core's errors, with words that fit a kernel. */
export function withMessage<E extends Error>(message: string, error: E): E {
  return Object.assign(error, { message, stack: `${error.name}: ${message}` });
}

export function unclonable(what: string, cause: unknown, policyName: string): errors.ConfigurationError {
  const why = isError(cause) ? cause.message : String(cause);
  return new errors.ConfigurationError(`${what} cannot be passed on: ${why.slice(0, 200)}`, {
    policyName,
    cause,
  });
}
