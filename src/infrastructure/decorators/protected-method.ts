import 'reflect-metadata';
import { METHOD } from '../../application/calls/contract/call-setup';
import { readCallOptions, type CallOptions } from '../../domain/call-options';
import { ConfigurationError } from '../../domain/errors';
import { combine } from '../../domain/policies/composition';
import type { ResiliencePolicy } from '../../domain/policies/policy';
import { invoke } from './current-context';
import { methodNameOf, noteMethod } from './method-names';
import { orchestratorOf } from './orchestrators';

export type Method = (this: unknown, ...args: unknown[]) => unknown;

/** What one decorator adds to a method. */
export interface Protection {
  readonly policy: ResiliencePolicy<unknown>;
  readonly options: CallOptions | Method | undefined;
}

const wrappers = new WeakMap<
  Method,
  { readonly body: Method; readonly protections: readonly Protection[] }
>();

export function isProtected(method: Method): boolean {
  return wrappers.has(method);
}

/** Wraps a method. Stacked decorators make one call between them, the first written outermost. */
export function protect(method: Method, methodName: string, protection: Protection): Method {
  const { body, protections: inner } = wrappers.get(method) ?? { body: method, protections: [] };
  const protections = [protection, ...inner];
  const policy = combine(protections.map((each) => each.policy));
  const registeredName = protections.map((each) => each.policy).find((each) => each.kind === 'named')?.name;

  function call(self: unknown, args: unknown[]): Promise<unknown> {
    const orchestrator = orchestratorOf(self);
    if (orchestrator === undefined) throw noOrchestrator(self, methodName);
    const options = optionsFor(protections, self, methodName, args);
    if (options.name === undefined) {
      const ownName = methodNameOf(self as object, body, methodName, orchestrator);
      options.name = registeredName ?? ownName;
      // Methods that share a registered policy share its state, but one must never get another's cached value.
      options[METHOD] = { keyScope: ownName, isNameDefault: true };
    }
    return orchestrator.executeWithPolicy(
      policy,
      (context) => invoke(context, () => body.apply(self, args)),
      options,
    );
  }

  const wrapper: Method = function (...args) {
    try {
      return call(this, args);
    } catch (error) {
      return Promise.reject(error);
    }
  };
  noteMethod(wrapper);
  wrappers.set(wrapper, { body, protections });
  return disguisedAs(method, wrapper);
}

function optionsFor(
  protections: readonly Protection[],
  self: unknown,
  methodName: string,
  args: unknown[],
): Record<string | symbol, unknown> {
  const merged: Record<string, unknown> = {};
  for (const { options } of protections) {
    const given: unknown = typeof options === 'function' ? options.apply(self, args) : options;
    for (const [key, value] of Object.entries(given === undefined ? {} : readCallOptions(given))) {
      if (value === undefined) continue;
      if (Object.hasOwn(merged, key) && merged[key] !== value) {
        throw new ConfigurationError(
          `Two decorators of ${methodName} give different values for options.${key}`,
        );
      }
      merged[key] = value;
    }
  }
  return merged;
}

/** Routers and other decorators find their way by a method's name, its properties and its metadata. */
function disguisedAs(method: Method, wrapper: Method): Method {
  for (const key of ['name', 'length'] as const) Object.defineProperty(wrapper, key, { value: method[key] });
  for (const key of Reflect.getOwnMetadataKeys(method) as unknown[]) {
    Reflect.defineMetadata(key, Reflect.getOwnMetadata(key, method), wrapper);
  }
  return Object.assign(wrapper, method);
}

function noOrchestrator(self: unknown, methodName: string): ConfigurationError {
  return new ConfigurationError(
    self === undefined || self === null
      ? `${methodName} was called without its object, so it has no orchestrator: bind it, or call it as a method`
      : `${methodName} is decorated but has no orchestrator. Get its object from a container that has ` +
          'bindResilience, or call useOrchestrator(instanceOrClass, orchestrator).',
  );
}
