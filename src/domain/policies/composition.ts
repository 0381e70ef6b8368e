import { isSealed, seal } from '../options/checked-data';
import { invalid } from '../options/complaints';
import { anyThat, flag, isRecord, text } from '../options/rules';
import { contradiction, refuseExtraArguments, Shape } from '../options/shape';
import { isShortForm } from '../options/short-forms';
import { fallback, type FallbackOptions } from './fallback';
import { policyShapes } from './kinds';
import type {
  CombinedPolicy,
  FallbackOf,
  NamedPolicy,
  NonePolicy,
  PolicyName,
  ResiliencePolicy,
} from './policy';

/** A policy with a fallback of any type, or none. */
export type AnyPolicy = ResiliencePolicy<unknown>;

/** How deep policies may nest. It also ends a policy that contains itself. */
export const MAX_DEPTH = 32;

/** For an option that holds a policy. `checkPolicy` looks inside it later. */
export const policyRule = anyThat<ResiliencePolicy>('a policy, such as presets.standard()', isRecord);

const A_POLICY = 'a policy, such as policies.retry(3)';
const NONE = seal<NonePolicy>({ kind: 'none' });

// These check a composite's own fields. `checkPolicy` goes on to its members.
const noneShape = new Shape<NonePolicy>('none', { rules: {}, defaults: NONE });
const combineShape = new Shape<CombinedPolicy<unknown>>('combine', {
  rules: { policies: anyThat('an array of policies', Array.isArray), shared: flag },
  defaults: { kind: 'combine' },
  required: ['policies'],
});
const namedShape = new Shape<NamedPolicy>('named', {
  rules: { name: text, defaultPolicy: anyThat(A_POLICY, isRecord) },
  defaults: { kind: 'named' },
  required: ['name'],
});

/** Turns a policy that may be hand-written into the frozen value that its factory would have made. */
export function checkPolicy(policy: unknown, option = 'The policy', depth = 0): AnyPolicy {
  if (!isRecord(policy) || typeof policy.kind !== 'string') throw invalid(option, A_POLICY, policy);
  if (isSealed(policy)) return policy as unknown as AnyPolicy;
  if (depth > MAX_DEPTH) contradiction(`Policies nest more than ${MAX_DEPTH} deep, or one contains itself`);
  return checkByKind(policy, depth);
}

function checkByKind(policy: Record<string, unknown>, depth: number): AnyPolicy {
  switch (policy.kind) {
    case 'none':
      return noneShape.make(policy);
    case 'combine': {
      const { policies, shared } = combineShape.make(policy);
      return combineAt(depth, policies, shared);
    }
    case 'named': {
      const reference = namedShape.make(policy);
      if (reference.defaultPolicy === undefined) return reference;
      const defaultPolicy = checkPolicy(reference.defaultPolicy, 'named.defaultPolicy', depth + 1);
      return namedShape.make({ name: reference.name, defaultPolicy });
    }
    case 'fallback':
      return fallback(policy as unknown as FallbackOptions<unknown>);
    default:
      // A kind of the user's own is checked by its strategy; one that nobody knows, by the orchestrator.
      return (
        policyShapes.get(policy.kind as string)?.make(policy) ?? (seal({ ...policy }) as unknown as AnyPolicy)
      );
  }
}

function combineAt(depth: number, members: readonly unknown[], shared = false): CombinedPolicy<unknown> {
  const policies: AnyPolicy[] = [];
  for (const member of members) policies.push(checkPolicy(member, 'Each member of combine', depth + 1));
  const combined = { kind: 'combine', policies: seal(policies) } as const;
  return seal(shared ? { ...combined, shared } : combined);
}

/** No protection. The call is still counted, and still obeys its signal and its deadline. */
export function none(...given: []): NonePolicy {
  refuseExtraArguments('none', given, 0);
  return NONE;
}

// An operation combines the same short forms on every call, and the same value finds its plan by identity.
const latestEndingIn = new WeakMap<object, CombinedPolicy<unknown>>();

/** Nests policies, the first outermost: `combine(retry(3), timeout('1s'))` gives each attempt a second. */
export function combine<P extends readonly AnyPolicy[]>(
  ...policies: P | [policies: P]
): CombinedPolicy<FallbackOf<P[number]>>;
export function combine(...given: readonly unknown[]): CombinedPolicy<unknown> {
  const members: readonly unknown[] = given.length === 1 && Array.isArray(given[0]) ? given[0] : given;
  const last = members.at(-1);
  if (!isSealed(last)) return combineAt(0, members);
  const known = latestEndingIn.get(last);
  if (
    known?.policies.length === members.length &&
    known.policies.every((each, index) => each === members[index])
  ) {
    return known;
  }
  const combined = combineAt(0, members);
  if (members.every(isShortForm)) latestEndingIn.set(last, combined);
  return combined;
}

/** As `combine`, but all who use it share one state, under its registered name: `shared(named('payments'))`. */
export function shared(...policies: ResiliencePolicy[]): CombinedPolicy {
  return combineAt(0, policies, true) as CombinedPolicy;
}

export function isShared(policy: AnyPolicy): boolean {
  return policy.kind === 'combine' && policy.shared === true;
}

/** The policy registered under `name`, else `defaultPolicy`. This is how configuration reaches an operation. */
export function named(...given: [name: PolicyName, defaultPolicy?: ResiliencePolicy]): NamedPolicy {
  refuseExtraArguments('named', given, 2);
  const [name, defaultPolicy] = given;
  return checkByKind({ kind: 'named', name, defaultPolicy }, 0) as NamedPolicy;
}
