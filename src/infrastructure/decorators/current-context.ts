import { ConfigurationError } from '../../domain/errors';
import type { ExecutionContext } from '../../domain/execution-context';

/** A decorated method, from its start until its first `await`. */
export interface Invocation {
  readonly context: ExecutionContext;
  readonly self: unknown;
  readonly method: string;
}

// A variable, not an AsyncLocalStorage, which would slow every await in the process.
let current: Invocation | undefined;

export function currentInvocation(): Invocation | undefined {
  return current;
}

export function invoke<T>(invocation: Invocation, body: () => T): T {
  const outer = current;
  current = invocation;
  try {
    return body();
  } finally {
    current = outer;
  }
}

/** The context of the decorated method that is running. Call it before the method's first `await`, and keep it. */
export function currentContext(): ExecutionContext {
  if (current !== undefined) return current.context;
  throw new ConfigurationError('currentContext() works only in a decorated method, before its first await');
}
