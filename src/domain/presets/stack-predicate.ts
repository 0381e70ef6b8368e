import { ResilienceError } from '../errors';
import {
  handlesError,
  isBusinessError,
  UNDISTURBED,
  type FailurePredicates,
  type Reaction,
} from '../failure-table';

/** Whether an error is a failure to act on. */
export type Predicate = NonNullable<FailurePredicates['handleError']>;

/** Remembered, so that a stack which is built on every call still finds its plan. */
const made = new WeakMap<Predicate, Partial<Record<Reaction, Predicate>>>();

/**
 * A stack's one `handleError`, for one of its layers. It is asked about the dependency's errors alone: a layer that
 * acted on another's refusal would retry an open circuit, or open the breaker because the stack had shed a call.
 */
export function forLayer(reaction: Reaction, handleError: Predicate): Predicate {
  const layers = made.get(handleError) ?? {};
  made.set(handleError, layers);
  const predicate = (layers[reaction] ??= (error) =>
    isBusinessError(error) || (error instanceof ResilienceError && error.code !== 'timeout')
      ? handlesError(reaction, {}, error, UNDISTURBED)
      : handleError(error));
  if (reaction === 'breaker') ofBreakers.add(predicate);
  return predicate;
}

const ofBreakers = new WeakSet<Predicate>();

/** Whether this is the breaker of a stack with one `handleError`, which must say yes to throttling for the retry's sake. */
export function sparesThrottling(policy: FailurePredicates): boolean {
  return policy.classify === true && ofBreakers.has(Reflect.get(policy, 'handleError') as Predicate);
}
