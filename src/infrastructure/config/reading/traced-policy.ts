import { combine, isShared, shared } from '../../../domain/policies/composition';
import type { ResiliencePolicy } from '../../../domain/policies/policy';

/** One policy of a stack, and who set its values. */
export interface TracedLayer {
  readonly policy: ResiliencePolicy;
  /** Where the layer itself was written. */
  readonly where: string;
  /** Whether code or a preset made it, so that a value which nobody wrote may still not be the default. */
  readonly isMade: boolean;
  /** Where each written option was written, by its path. */
  readonly sources: ReadonlyMap<string, string>;
  /** Whether it stands inside `shared`. */
  readonly isShared?: boolean;
}

/** A policy, and its layers with combinations flattened. */
export interface TracedPolicy {
  readonly policy: ResiliencePolicy;
  readonly layers: readonly TracedLayer[];
}

/** Traces a policy that code or a preset made. */
export function made(policy: ResiliencePolicy, where: string): TracedPolicy {
  const flatten = (member: ResiliencePolicy): TracedLayer[] =>
    member.kind === 'combine'
      ? sharedIf(isShared(member), member.policies.flatMap(flatten))
      : [{ policy: member, where, isMade: true, sources: new Map() }];
  return { policy, layers: flatten(policy) };
}

/** One member is that policy itself, and any other number a combination. */
export function stacked(members: readonly ResiliencePolicy[]): ResiliencePolicy {
  const [only] = members;
  return members.length === 1 && only !== undefined ? only : combine(members);
}

export function sharedIf(isShared: boolean, layers: readonly TracedLayer[]): TracedLayer[] {
  return layers.map((layer) => (isShared ? { ...layer, isShared } : layer));
}

export function fromLayers(layers: readonly TracedLayer[]): TracedPolicy {
  const policy =
    layers.length > 0 && layers.every(({ isShared }) => isShared)
      ? shared(...layers.map(({ policy }) => policy))
      : stacked(layers.map(({ policy, isShared }) => (isShared ? shared(policy) : policy)));
  return { policy, layers };
}
