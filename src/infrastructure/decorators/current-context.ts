import { ConfigurationError } from '../../domain/errors';
import type { ExecutionContext } from '../../domain/execution-context';

// A variable, not an AsyncLocalStorage, which would slow every await in the process.
let current: ExecutionContext | undefined;

export function invoke<T>(context: ExecutionContext, body: () => T): T {
  const outer = current;
  current = context;
  try {
    return body();
  } finally {
    current = outer;
  }
}

/** The context of the decorated method that is running. Call it before the method's first `await`, and keep it. */
export function currentContext(): ExecutionContext {
  if (current !== undefined) return current;
  throw new ConfigurationError('currentContext() works only in a decorated method, before its first await');
}
