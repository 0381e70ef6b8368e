import { InfrastructureError, ResilienceError } from '../../domain/errors';

/** Rethrows a store's failure as an `InfrastructureError`, so that it is not taken for the work's own. */
export function storeFailed(cause: unknown, policyName: string): never {
  if (cause instanceof ResilienceError) throw cause;
  throw new InfrastructureError(`The store behind "${policyName}" failed`, { policyName, cause });
}

/** A store's late answer, with its failure as an `InfrastructureError`. */
export function whenAnswered<T>(answer: PromiseLike<T>, policyName: string): Promise<T> {
  return Promise.resolve(answer).catch((error: unknown) => storeFailed(error, policyName));
}
