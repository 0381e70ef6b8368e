import type { Backoff } from '../../domain/backoff';
import type { CallOptions } from '../../domain/call-options';
import type { Duration, UncheckedText } from '../../domain/duration';
import { ConfigurationError } from '../../domain/errors';
import { invalid } from '../../domain/options/complaints';
import { isRecord } from '../../domain/options/rules';
import { circuitBreakerShape, type CircuitBreakerOptions } from '../../domain/policies/circuit-breaker';
import { checkPolicy } from '../../domain/policies/composition';
import { policies } from '../../domain/policies/factories';
import type { PolicyName, ResiliencePolicy } from '../../domain/policies/policy';
import { timeoutShape } from '../../domain/policies/timeout';
import { noteDecorated } from './orchestrators';
import { isProtected, protect, type Method, type Protection } from './protected-method';

/** A method that returns a promise, and whose type has room for the fallback's `F`. */
type Protectable<M, F> = M extends (...args: never) => PromiseLike<infer R>
  ? [F] extends [R]
    ? M
    : never
  : never;

/** Puts a method under a policy. It serves both legacy and standard decorators. */
export interface ResilienceDecorator<F = never, Args extends unknown[] = never> {
  <M extends (...args: never) => PromiseLike<unknown>>(
    method: M & Protectable<M, F> & Fitting<M, Args>,
    context: ClassMethodDecoratorContext,
  ): M;
  <M extends (...args: never) => PromiseLike<unknown>>(
    target: object,
    key: string | symbol,
    descriptor: TypedPropertyDescriptor<M> & { value?: Protectable<M, F> & Fitting<M, Args> },
  ): TypedPropertyDescriptor<M>;
}

/** A method whose arguments the options function can take. */
type Fitting<M extends (...args: never) => unknown, Args extends unknown[]> = [Args] extends [never]
  ? M
  : ((...args: Args) => void) extends (...args: Parameters<M>) => void
    ? M
    : never;

/**
 * Always a `ResilienceDecorator`. The compiler infers `Args` and `This` by matching the decorated method with both
 * branches, and can learn nothing from the generic signatures of the first.
 */
type InferringDecorator<F, Args extends unknown[], This> = [F] extends [unknown]
  ? ResilienceDecorator<F>
  : StandardUse<Args, This> | LegacyUse<Args, This>;

/** How the compiler calls a standard decorator. */
type StandardUse<Args extends unknown[], This> = (
  method: (...args: Args) => unknown,
  context: ClassMethodDecoratorContext<This>,
) => unknown;

/** How it calls a legacy one. The union keeps a standard decorator's first argument from being taken for `This`. */
type LegacyUse<Args extends unknown[], This> = (
  target: This | ((...args: Args) => unknown),
  key: never,
  descriptor: { value?: (...args: Args) => unknown },
) => unknown;

/**
 * Runs a method under a policy, or under the one registered with this name. `options` makes the call's options,
 * and gets the method's own arguments and `this`. The call is named `Class.method` unless it has a name.
 */
export function resilient<F = never, Args extends unknown[] = unknown[], This = unknown>(
  policyOrName: ResiliencePolicy<F> | PolicyName,
  options: NoInfer<(this: This, ...args: Args) => CallOptions>,
): InferringDecorator<F, Args, This>;
/**
 * Runs a method under a policy, or under the one registered with this name. `options` are the call's, or a
 * function that makes them from the method's arguments. The call is named `Class.method` unless it has a name.
 */
export function resilient<F = never, Args extends unknown[] = never>(
  policyOrName: ResiliencePolicy<F> | PolicyName,
  options?: CallOptions | ((...args: Args) => CallOptions),
): ResilienceDecorator<F, Args>;
export function resilient(policyOrName: ResiliencePolicy<unknown> | string, options?: unknown): unknown {
  if (options !== undefined && typeof options !== 'function' && !isRecord(options)) {
    throw invalid(`A decorator's options`, 'an object or a function', options);
  }
  const policy = typeof policyOrName === 'string' ? policies.named(policyOrName) : checkPolicy(policyOrName);
  const protection = { policy, options } as Protection;
  return (first: object, second: unknown, third?: unknown): unknown =>
    isRecord(second)
      ? decorateStandard(first as Method, second as unknown as DecoratorContext, protection)
      : decorateLegacy(first, String(second), third, protection);
}

function decorateStandard(method: Method, context: DecoratorContext, protection: Protection): Method {
  if (context.kind !== 'method') throw notAMethod(String(context.name));
  // A compiler that has no metadata object still gives all the decorators of one member the same accessor.
  const member: unknown = Reflect.get(context, 'metadata') ?? Reflect.get(context.access, 'get');
  refuseSplit(member as object, `${context.static ? 'static ' : ''}${String(context.name)}`, method);
  context.addInitializer(function () {
    noteDecorated(this as object);
  });
  return protect(method, String(context.name), protection);
}

function decorateLegacy(
  owner: object,
  name: string,
  descriptor: unknown,
  protection: Protection,
): PropertyDescriptor {
  if (!isRecord(descriptor) || typeof descriptor.value !== 'function') throw notAMethod(name);
  refuseSplit(owner, name, descriptor.value as Method);
  noteDecorated(owner);
  descriptor.value = protect(descriptor.value as Method, name, protection);
  return descriptor;
}

const decoratedIn = new WeakMap<object, Set<string>>();

/** With another wrapper between them, two of ours would make two calls, neither knowing the other's options. */
function refuseSplit(owner: object, name: string, method: Method): void {
  const names = decoratedIn.get(owner) ?? new Set();
  if (names.has(name) && !isProtected(method)) {
    throw new ConfigurationError(
      `Another decorator wraps ${name} between two of Holdfast's: write those next to each other`,
    );
  }
  decoratedIn.set(owner, names.add(name));
}

function notAMethod(name: string): ConfigurationError {
  return new ConfigurationError(`Only a method can be put under a policy, and ${name} is not one`);
}

/** `@resilient(policies.retry(…))`. */
export function retry(...given: Parameters<typeof policies.retry>): ResilienceDecorator {
  return resilient(policies.retry(...given));
}

/** `@resilient(policies.circuitBreaker(…))`. */
export function circuitBreaker(
  ...given:
    [failureThreshold?: number, recoveryTimeout?: Duration | Backoff] | [options: CircuitBreakerOptions]
): ResilienceDecorator {
  return resilient(circuitBreakerShape.fromArguments(given));
}

/** `@resilient(policies.rateLimit(…))`. */
export function rateLimited(...given: Parameters<typeof policies.rateLimit>): ResilienceDecorator {
  return resilient(policies.rateLimit(...given));
}

/** `@resilient(policies.timeout(…))`, from a `string` that is checked when the class is defined. */
export function timeout<Text extends string>(duration: Duration | UncheckedText<Text>): ResilienceDecorator;
/** `@resilient(policies.timeout(…))`. */
export function timeout(...given: Parameters<typeof policies.timeout>): ResilienceDecorator;
export function timeout(...given: [unknown]): ResilienceDecorator {
  return resilient(timeoutShape.fromArguments(given));
}
