import type { Duration } from '../../domain/duration';
import { anyThat, callback, isRecord, positiveDuration, wholeNumber } from '../../domain/options/rules';
import type { Rules, Filled } from '../../domain/options/shape';

/** A schema of zod, valibot, ArkType or any other library that follows Standard Schema. */
export interface InputSchema {
  readonly '~standard': { validate(value: unknown): unknown };
}

/** What kernels offer to the outside. `R` is the request, or the gRPC call. */
export interface KernelServiceOptions<R> {
  /** By kernel and handler, all that can be reached: `{ fraud: { score: schema } }`. With `true`, any input is let in. */
  readonly expose: Readonly<Record<string, Readonly<Record<string, true | InputSchema>>>>;
  /** Is asked before anything else. Unless it gives `true`, the client is unauthenticated. Default: all are let in. */
  authenticate?(request: R): boolean | PromiseLike<boolean>;
  /** Default: 10 MiB. */
  readonly maxBodyBytes?: number;
  /** Caps the client's deadline, and stands in for a missing one. Default: 30 s. */
  readonly maxDeadline?: Duration;
}

export type GatewaySettings<R> = Filled<KernelServiceOptions<R>, 'maxBodyBytes' | 'maxDeadline'>;

const isGuard = (guard: unknown): boolean =>
  guard === true || isRecord((guard as Partial<InputSchema> | undefined)?.['~standard']);

export const gatewayRules: Rules<GatewaySettings<unknown>> = {
  expose: anyThat(
    'an object such as { fraud: { score: true } }, with true or a schema for each handler',
    (value) =>
      isRecord(value) &&
      Object.values(value).every((handlers) => isRecord(handlers) && Object.values(handlers).every(isGuard)),
  ),
  authenticate: callback(),
  maxBodyBytes: wholeNumber(1),
  maxDeadline: positiveDuration,
};

export const GATEWAY_DEFAULTS = { maxBodyBytes: 10 * 2 ** 20, maxDeadline: 30_000 };
