import type { FailurePredicates } from '../failure-table';
import { callback, flag, oneOf, text, wholeNumber } from '../options/rules';
import { contradiction, type Rules } from '../options/shape';

/** The option that every policy has. */
export interface Named {
  /** The name for this policy's state, events and metrics. Default: the call's name. */
  readonly name?: string;
}

/** The options of a policy that remembers something between calls. */
export interface Stateful extends Named {
  /** Keeps one state for each `partition` that calls name. Default: false. */
  readonly partitioned?: boolean;
  /** How many partitions get a state of their own; any more share one. Default: 200,000. */
  readonly maxPartitions?: number;
}

/** The options of a policy that can refuse a call. */
export interface Admitting extends Stateful {
  /** `'observe'` counts the calls that it would refuse, but refuses and delays none. Default: `'enforce'`. */
  readonly mode?: 'enforce' | 'observe';
}

/** Whose a state is: this process's alone, or that of every process which uses the same shared store. */
export type Scope = 'process' | 'cluster';

export const scopeRule = oneOf<Scope>('process', 'cluster');

export const DEFAULT_MAX_PARTITIONS = 200_000;

export const namedRules: Rules<Named> = { name: text };

export const statefulRules: Rules<Stateful> = {
  ...namedRules,
  partitioned: flag,
  maxPartitions: wholeNumber(1),
};

export const admittingRules: Rules<Admitting> = { mode: oneOf('enforce', 'observe'), ...statefulRules };

export const predicateRules: Rules<FailurePredicates> = {
  classify: flag,
  handleError: callback(),
  handleResult: callback(),
};

/** `missing` names what the policy would need in order to have any state, if it has none. */
export function checkPartitioning(policy: Stateful & { readonly kind: string }, missing?: string): void {
  if (policy.partitioned === true && missing !== undefined) {
    contradiction(`${policy.kind}.partitioned has no effect without ${missing}`);
  }
  if (policy.maxPartitions !== undefined && policy.partitioned !== true) {
    contradiction(`${policy.kind}.maxPartitions has no effect without partitioned: true`);
  }
}
