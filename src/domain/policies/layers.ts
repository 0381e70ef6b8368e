import { ConfigurationError } from '../errors';
import { show, suggest } from '../options/complaints';
import { fold } from '../options/fold';
import { checkPolicy, MAX_DEPTH } from './composition';
import type { BuiltInPolicy, NamedPolicy } from './policy';
import { inheritedPredicates } from './predicates';
import type { AnyPolicy, Registry } from '../../application/calls/planning/registry';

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
      const [start, policy] = [layers.length, lookUp(member, registered)];
      visit(policy, member.name, depth + 1);
      if (member.defaultPolicy !== undefined && member.defaultPolicy !== policy)
        layers.push(...withPredicatesOf(member.defaultPolicy, layers.splice(start)));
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

/** A registered policy changes the numbers of the default that it replaces, and keeps what that took for a failure. */
function withPredicatesOf(replaced: AnyPolicy, layers: readonly Layer[]): Layer[] {
  const inherited = inheritedPredicates<AnyPolicy>(
    layers.map(({ policy }) => policy),
    writtenIn(replaced),
  );
  return layers.map((layer, index) => {
    const predicates = inherited[index]?.predicates ?? {};
    if (Object.keys(predicates).length === 0) return layer;
    return { ...layer, policy: checkPolicy({ ...layer.policy, ...predicates }) as Layer['policy'] };
  });
}

function writtenIn(policy: AnyPolicy): AnyPolicy[] {
  if (policy.kind === 'combine') return policy.policies.flatMap(writtenIn);
  return policy.kind === 'named' && policy.defaultPolicy ? writtenIn(policy.defaultPolicy) : [policy];
}

function tooMany(): ConfigurationError {
  return new ConfigurationError(`A call can run under at most ${MAX_LAYERS} policies`);
}

function lookUp({ name, defaultPolicy }: NamedPolicy, registered: Registry): AnyPolicy {
  const policy = registered.get(name) ?? defaultPolicy;
  if (policy !== undefined) return policy;
  throw new ConfigurationError(
    `No policy is registered as ${show(name)}. ${suggest(name, [...registered.policies.keys(), ...registered.dependencies.keys()])}`,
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
