import { wholeNumber } from '../options/rules';
import { Shape } from '../options/shape';
import {
  checkQueue,
  queueRules,
  queueSettings,
  type QueueOptions,
  type QueueSettings,
} from './queue-options';
import { admittingRules, checkPartitioning, scopeRule, type Admitting, type Scope } from './shared-options';

/** The options of `policies.bulkhead`. */
export interface BulkheadOptions extends Admitting, QueueOptions {
  /** How many calls may run at a time. */
  readonly maxConcurrent: number;
  /** `'cluster'` shares it between processes, given a shared store. Default: `'process'`. */
  readonly scope?: Scope;
}

/** Bounds how much work runs at a time. */
export interface BulkheadPolicy extends BulkheadOptions {
  readonly kind: 'bulkhead';
  readonly maxWait?: number;
}

/** A bulkhead's numbers with every default filled in, as a store gets them. */
export interface BulkheadSettings extends QueueSettings {
  readonly maxConcurrent: number;
  readonly scope: Scope;
}

export const bulkheadShape = new Shape<BulkheadPolicy>('bulkhead', {
  rules: { maxConcurrent: wholeNumber(1), ...queueRules, scope: scopeRule, ...admittingRules },
  shortForm: ['maxConcurrent'],
  defaults: { kind: 'bulkhead' },
  required: ['maxConcurrent'],
  finish(policy) {
    checkQueue(policy);
    checkPartitioning(policy);
  },
});

export function bulkheadSettings(policy: BulkheadPolicy): BulkheadSettings {
  return { maxConcurrent: policy.maxConcurrent, ...queueSettings(policy), scope: policy.scope ?? 'process' };
}

/** Refuses calls beyond a number running at once with `BulkheadFullError`: `bulkhead(10)`. */
export function bulkhead(...given: [maxConcurrentOrOptions: number | BulkheadOptions]): BulkheadPolicy {
  return bulkheadShape.fromArguments(given);
}
