import * as errors from '../../domain/errors';
import { ErrorDetails, isError, put, readable } from './error-details';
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

/** These may be on the prototype. */
const INHERITED = ['name', 'message', 'stack', 'code', 'retryable', 'retryAfterMs', 'status', 'statusCode'];
const ALWAYS_HIDDEN = ['name', 'message', 'stack'];

type Described = Extract<ErrorData, { fields: unknown }>;

/** Cloning an error would keep only its message and stack. This keeps all of it but the parts that fail `canClone`. */
export function toErrorData(thrown: unknown, canClone: (value: unknown) => boolean): ErrorData {
  const known = new Map<Error, Described>();
  const details = new ErrorDetails(canClone, (error) => known.get(error) ?? describe(error, 0));

  function describe(error: Error, depth: number): Described {
    const isAggregate = error instanceof AggregateError;
    const shown = Object.keys(error);
    const hidden = Object.getOwnPropertyNames(error).filter(
      (key) =>
        !shown.includes(key) &&
        !INHERITED.includes(key) &&
        !/^(_|cause$)/.test(key) &&
        !(isAggregate && key === 'errors'),
    );
    const data = { fields: {}, ...(hidden.length > 0 && { hidden }), ...kindOf(error) };
    known.set(error, data);
    const entries = readable(error, [...new Set([...shown, ...INHERITED, ...hidden])]);
    details.fill(
      data.fields,
      entries.filter(([key, value]) => key !== 'cause' && value !== undefined),
    );
    const cause = readable(error, ['cause'])[0]?.[1];
    const members: unknown = isAggregate && depth < 2 ? error.errors : undefined;
    return Object.assign(
      data,
      cause !== undefined && depth < MAX_CAUSES && { cause: dataOf(cause, depth + 1) },
      Array.isArray(members) && {
        errors: members.slice(0, MAX_AGGREGATED).map((each) => dataOf(each, depth + 1)),
      },
    );
  }

  function dataOf(value: unknown, depth: number): ErrorData {
    if (isError(value)) return describe(value, depth);
    const box = details.fill<{ thrown?: unknown }>({}, [['thrown', value]]);
    return { thrown: 'thrown' in box ? box.thrown : `A ${typeof value} that cannot be cloned was thrown` };
  }

  const data = dataOf(thrown, 0);
  return details.nested.length === 0 ? data : Object.assign(data, { nested: details.nested });
}

/** The nearest class that both sides have, so that `instanceof` and the failure table work on the other. */
function kindOf(error: Error): { kind?: string } {
  const kind = Object.keys(CLASSES).find(
    (name) => name !== 'ResilienceError' && error instanceof (CLASSES[name] as ErrorConstructor),
  );
  return kind === undefined ? {} : { kind };
}

/** What was thrown. An error is made of `blank`, if that is given. */
export function fromErrorData(data: ErrorData, blank?: Error): unknown {
  const made = new Map<ErrorData, Error>();

  function revive(each: ErrorData, given?: Error): unknown {
    if ('thrown' in each) return each.thrown;
    if (made.has(each)) return made.get(each);
    const { kind = '', fields, cause, errors: members, hidden } = each;
    const error = given ?? new Error();
    made.set(each, error);
    Object.setPrototypeOf(
      error,
      ((Object.hasOwn(CLASSES, kind) ? CLASSES[kind] : Error) as ErrorConstructor).prototype,
    );
    for (const [key, value] of Object.entries(fields))
      put(error, key, value, !ALWAYS_HIDDEN.includes(key) && !hidden?.includes(key));
    if (cause !== undefined) put(error, 'cause', revive(cause), false);
    if (members !== undefined)
      put(
        error,
        'errors',
        members.map((member) => revive(member)),
        false,
      );
    return error;
  }

  const thrown = revive(data, blank);
  const nested = (data.nested ?? []).map(([holder, key, each]) => [holder, key, revive(each)] as const);
  const owners = new Map<object, Error>(
    [...made].map(([each, error]) => [(each as Described).fields, error]),
  );
  for (const [holder, key, error] of nested) {
    const owner = owners.get(holder);
    if (owner === undefined) put(holder, key, error);
    else Reflect.set(owner, key as string, error);
  }
  return thrown;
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
