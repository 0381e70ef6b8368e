import type { CallSetup } from '../../../application/calls/contract/call-setup';
import type { Strategy } from '../../../application/calls/contract/strategy';
import type { AnyPolicy } from '../../../domain/policies/composition';
import { answersForWork, type Layer } from '../../../domain/policies/layers';
import type { OriginPauses } from './origin-pauses';

type Adapt = NonNullable<CallSetup['adapt']>;

export const sharesResponses = ({ kind }: AnyPolicy): boolean => kind === 'cache' || kind === 'coalesce';

/** Each origin has state of its own, unless a policy is shared or says otherwise. A cache's keys tell origins apart already. */
const perOrigin: Adapt = (stack) =>
  stack.map((layer) =>
    sharesResponses(layer.policy) || layer.sharedAs !== undefined || 'partitioned' in layer.policy
      ? layer
      : { ...layer, policy: { ...layer.policy, partitioned: true } },
  );

/** The pause must not delay a cache hit, and must delay every attempt, outside that attempt's timeout. */
function withPauses(stack: readonly Layer[], pauses: OriginPauses): Layer[] {
  const place = stack.findLastIndex(
    ({ policy }) => answersForWork(policy) || policy.kind === 'retry' || policy.kind === 'hedge',
  );
  const layerOf = (strategy: Strategy): Layer =>
    ({ policy: { kind: 'originPause' }, path: [], strategy }) as unknown as Layer;
  return [...stack.toSpliced(place + 1, 0, layerOf(pauses)), layerOf(pauses.lastCheck)];
}

/** How a policy is applied to requests that may share a response, and to those that may not. */
export function stacksFor(pauses: OriginPauses | undefined): Record<'sharing' | 'personal', Adapt> {
  const sharing: Adapt = pauses === undefined ? perOrigin : (stack) => withPauses(perOrigin(stack), pauses);
  return { sharing, personal: (stack) => sharing(stack.filter(({ policy }) => !sharesResponses(policy))) };
}

export const WITHOUT_PAUSES = stacksFor(undefined);
