import type { Overrides } from '../../domain/policies/overrides';
import { retry } from '../../domain/policies/retry';
import { timeout, type TimeoutOptions } from '../../domain/policies/timeout';
import type { Layer } from './layers';

/** These answer in place of the work, so a retry that is added belongs inside them. */
const AROUND_RETRY = new Set(['fallback', 'cache', 'coalesce']);

/** A stack with one call's changes to its retries and timeouts. */
export function overridden(stack: readonly Layer[], overrides: Overrides): Layer[] {
  const layers = stack.filter(
    ({ policy: { kind } }) => !((kind === 'retry' || kind === 'timeout') && overrides[kind] === false),
  );

  if (overrides.retry) {
    const index = layers.findIndex(({ policy }) => policy.kind === 'retry');
    const own = layers[index];
    const policy = retry({ ...(own?.policy as object | undefined), ...overrides.retry });
    if (own !== undefined) layers[index] = { ...own, policy };
    else
      layers.splice(layers.findLastIndex((layer) => AROUND_RETRY.has(layer.policy.kind)) + 1, 0, {
        policy,
        origin: undefined,
      });
  }

  if (overrides.timeout) {
    const index = layers.findLastIndex(({ policy }) => policy.kind === 'timeout');
    const own = layers[index];
    const policy = timeout({ ...own?.policy, ...overrides.timeout } as TimeoutOptions);
    layers[own === undefined ? layers.length : index] = { policy, origin: own?.origin };
  }
  return layers;
}
