import type { ExecutionContext } from '../execution-context';
import type { FailurePredicates } from '../failure-table';
import { anyThat, callback, isRecord } from '../options/rules';
import { contradiction, Shape } from '../options/shape';
import { namedRules, predicateRules, type Named } from './shared-options';

/** Makes the answer to a failure. */
type Handler<F> = (error: unknown, context: ExecutionContext) => F | PromiseLike<F>;

/** The options of `policies.fallback`: a `value` or a `handler`. */
export type FallbackOptions<F> = Named &
  FailurePredicates &
  (
    | {
        /** What the caller gets instead of the failure. */
        readonly value: F;
        readonly handler?: undefined;
      }
    | {
        /** Makes what the caller gets. Its first argument is the error, or the value that `handleResult` refused. */
        readonly handler: Handler<F>;
        readonly value?: undefined;
      }
  );

/** Replaces a failure with a value of type `F`. */
export interface FallbackPolicy<F> extends Named, FailurePredicates {
  readonly kind: 'fallback';
  readonly value?: F;
  readonly handler?: Handler<F>;
}

const shape = new Shape<FallbackPolicy<unknown>>('fallback', {
  rules: {
    value: anyThat('any value', () => true),
    handler: callback(),
    ...predicateRules,
    ...namedRules,
  },
  defaults: { kind: 'fallback' },
});

/** Answers a failure with a `value`, or with what a `handler` makes of it. The call's type becomes `T | F`. */
export function fallback<F>(...given: [options: FallbackOptions<F>]): FallbackPolicy<F> {
  const [options] = given;
  const policy = shape.fromArguments(given);
  if (policy.handler !== undefined && policy.value !== undefined) {
    contradiction('fallback takes a value or a handler, not both');
  }
  // `value: undefined` is a value, so only the options as they were written can tell.
  if (policy.handler === undefined && !(isRecord(options) && 'value' in options)) {
    contradiction('fallback needs a value or a handler');
  }
  return policy as FallbackPolicy<F>;
}
