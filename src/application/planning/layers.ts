import { ConfigurationError } from '../../domain/errors';
import { show, suggest } from '../../domain/options/complaints';
import { fold } from '../../domain/options/fold';
import { MAX_DEPTH } from '../../domain/policies/composition';
import type { BuiltInPolicy, NamedPolicy } from '../../domain/policies/policy';
import type { AnyPolicy, Registry } from './registry';

/** How many policies one call may run under. */
export const MAX_LAYERS = 64;

/** One policy of a stack. It may also be of a user's own kind. */
export interface Layer {
  readonly policy: BuiltInPolicy<unknown>;
  /** The name in the nearest `named` that it was reached through. */
  readonly origin: string | undefined;
}

/** Flattens a checked policy, outermost first. It looks up the names in it, and adds them, folded, to `references`. */
export function layersOf(policy: AnyPolicy, registered: Registry, references: string[]): Layer[] {
  const layers: Layer[] = [];
  let visits = 0;

  const visit = (member: AnyPolicy, origin: string | undefined, depth: number): void => {
    if (depth > MAX_DEPTH) {
      const where = origin === undefined ? '' : `, or ${show(origin)} refers to itself`;
      throw new ConfigurationError(`Policies nest more than ${MAX_DEPTH} deep${where}`);
    }
    if (++visits > MAX_LAYERS * MAX_DEPTH) throw tooMany();
    if (member.kind === 'combine') {
      for (const inner of member.policies) visit(inner, origin, depth + 1);
    } else if (member.kind === 'named') {
      references.push(fold(member.name));
      visit(lookUp(member, registered), member.name, depth + 1);
    } else if (
      member.kind !== 'none' &&
      layers.push({ policy: checkPlace(member, origin), origin }) > MAX_LAYERS
    ) {
      throw tooMany();
    }
  };

  visit(policy, undefined, 0);
  return layers;
}

function tooMany(): ConfigurationError {
  return new ConfigurationError(`A call can run under at most ${MAX_LAYERS} policies`);
}

function lookUp({ name, defaultPolicy }: NamedPolicy, registered: Registry): AnyPolicy {
  const policy = registered.get(name) ?? defaultPolicy;
  if (policy !== undefined) return policy;
  throw new ConfigurationError(
    `No policy is registered as ${show(name)}. ${suggest(name, [...registered.policies.keys(), ...registered.provisions.keys()])}`,
    {
      policyName: name,
    },
  );
}

function checkPlace(policy: BuiltInPolicy<unknown>, origin: string | undefined): BuiltInPolicy<unknown> {
  if (policy.kind !== 'fallback' || origin === undefined) return policy;
  throw new ConfigurationError(
    `The policy named ${show(origin)} holds a fallback, whose type would be lost. ` +
      `Put it outside: policies.combine(policies.fallback(…), policies.named(${show(origin)}))`,
    { policyName: origin },
  );
}
