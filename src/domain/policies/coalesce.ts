import { Shape } from '../options/shape';
import { checkPartitioning, statefulRules, type Stateful } from './shared-options';

/** The options of `policies.coalesce`. */
export type CoalesceOptions = Stateful;

/** Lets calls for the same thing share one run of the work. */
export interface CoalescePolicy extends CoalesceOptions {
  readonly kind: 'coalesce';
}

export const coalesceShape = new Shape<CoalescePolicy>('coalesce', {
  rules: statefulRules,
  defaults: { kind: 'coalesce' },
  finish: checkPartitioning,
});

/** Joins a call to one in flight with the same name, partition and `key`, so that the work runs once. */
export function coalesce(...given: [options?: CoalesceOptions]): CoalescePolicy {
  return coalesceShape.fromArguments(given);
}
