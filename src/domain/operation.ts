import type { ResiliencePolicy } from './policies/policy';
import type { CallOptions } from './call-options';
import type { ExecutionContext } from './execution-context';

/** A unit of business logic that says which protection it needs. `F` is the type that its fallback gives. */
export interface ResilientOperation<T, F = never> {
  /** The call's name. Operations with the same id share their breakers, limits and metrics. */
  readonly operationId: string;
  /** The protection to run under. It may be built anew on each call. */
  resiliencePolicy(): ResiliencePolicy<F>;
  /** One attempt at the work. */
  execute(context: ExecutionContext): T | PromiseLike<T>;
  /** A critical call has the highest priority: queues admit it first and shed it last. */
  isCritical?(): boolean;
  /** The operation's own call options. Those passed to `executeOperation` take precedence. */
  executionOptions?(): CallOptions;
}
