import { ConfigurationError } from '../errors';
import { show, suggest } from '../options/complaints';
import { checkPolicy, isShared, MAX_DEPTH, type AnyPolicy } from './composition';
import type { BuiltInPolicy, NamedPolicy } from './policy';
import { inheritedPredicates } from './predicates';

/** How many policies one call may run under. */
export const MAX_LAYERS = 64;

/** One policy of a stack. It may also be of a user's own kind. */
export interface Layer {
  readonly policy: BuiltInPolicy<unknown>;
  /** The names in the `named` policies that it was reached through, outermost first. */
  readonly path: readonly string[];
  /** The one of them under which all calls share its state, if it stands inside `shared`. */
  readonly sharedAs?: string;
}

/** The registered policies, as far as looking one up goes. */
export interface PolicyLookup {
  get(name: string): AnyPolicy | undefined;
  names(): string[];
}

/** Flattens a checked policy, outermost first. It looks up the names in it, and adds them to `references`. */
export function layersOf(policy: AnyPolicy, registered: PolicyLookup, references: string[]): Layer[] {
  const layers: Layer[] = [];
  let visits = 0;
  /** `isSharing` holds from a `shared` up to the next name. */
  const visit = (
    member: AnyPolicy,
    place: Omit<Layer, 'policy'>,
    isSharing: boolean,
    depth: number,
  ): void => {
    const origin = place.path.at(-1);
    if (depth > MAX_DEPTH) {
      const where = origin === undefined ? '' : `, or ${show(origin)} refers to itself`;
      throw new ConfigurationError(`Policies nest more than ${MAX_DEPTH} deep${where}`);
    }
    if (++visits > MAX_LAYERS * MAX_DEPTH) throw tooMany();
    if (member.kind === 'combine') {
      for (const inner of member.policies) visit(inner, place, isSharing || isShared(member), depth + 1);
    } else if (member.kind === 'named') {
      const { name, defaultPolicy } = member;
      const [start, found] = [layers.length, lookUp(member, registered)];
      const replaced = defaultPolicy === found ? undefined : defaultPolicy;
      const sharedAs = isSharing ? (origin ?? name) : replaced && isShared(replaced) ? name : place.sharedAs;
      references.push(name);
      visit(found, { path: [...place.path, name], sharedAs }, false, depth + 1);
      if (replaced !== undefined) layers.push(...withPredicatesOf(replaced, layers.splice(start)));
    } else if (member.kind !== 'none') {
      const sharedAs = isSharing ? origin : place.sharedAs;
      if (layers.push({ policy: checkPlace(member, origin), path: place.path, sharedAs }) > MAX_LAYERS)
        throw tooMany();
    }
  };
  visit(policy, { path: [] }, false, 0);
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

function lookUp({ name, defaultPolicy }: NamedPolicy, registered: PolicyLookup): AnyPolicy {
  const policy = registered.get(name) ?? defaultPolicy;
  if (policy !== undefined) return policy;
  throw new ConfigurationError(
    `No policy is registered as ${show(name)}. ${suggest(name, registered.names())}`,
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

/** Whether a policy can answer in the work's place. */
export function answersForWork({ kind }: AnyPolicy): boolean {
  return kind === 'fallback' || kind === 'cache' || kind === 'coalesce';
}

export function isStateless(policy: AnyPolicy): boolean {
  return (
    policy.kind === 'fallback' || policy.kind === 'timeout' || (policy.kind === 'retry' && !policy.budget)
  );
}
