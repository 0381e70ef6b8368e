import { answersForWork, type Layer } from './layers';
import type { Overrides } from './overrides';
import { classifies } from './predicates';
import { retry } from './retry';
import { timeout, type TimeoutOptions } from './timeout';

/** A stack with one call's changes to its retries and timeouts. */
export function overridden(stack: readonly Layer[], overrides: Overrides): Layer[] {
  // The timeouts inside a coalesce bound work that other calls share, so no one call may change them.
  const coalesce = stack.find(({ policy }) => policy.kind === 'coalesce');
  const isOwnTimeout = (layer: Layer): boolean =>
    layer.policy.kind === 'timeout' &&
    (coalesce === undefined || stack.indexOf(layer) < stack.indexOf(coalesce));
  const layers = stack.filter((layer) =>
    layer.policy.kind === 'retry'
      ? overrides.retry !== false
      : overrides.timeout !== false || !isOwnTimeout(layer),
  );

  if (overrides.retry) {
    const index = layers.findIndex(({ policy }) => policy.kind === 'retry');
    const own = layers[index];
    const policy = retry({
      classify: own === undefined && classifies(stack.map((layer) => layer.policy)) ? true : undefined,
      ...(own?.policy as object | undefined),
      ...overrides.retry,
    });
    if (own !== undefined) layers[index] = { ...own, policy };
    else
      layers.splice(layers.findLastIndex((layer) => answersForWork(layer.policy)) + 1, 0, {
        policy,
        path: [],
      });
  }

  if (overrides.timeout) {
    const own = layers.findLast(isOwnTimeout);
    const policy = timeout({ ...own?.policy, ...overrides.timeout } as TimeoutOptions);
    const place = own ?? coalesce;
    layers.splice(place === undefined ? layers.length : layers.indexOf(place), own ? 1 : 0, {
      path: [],
      ...own,
      policy,
    });
  }
  return layers;
}
