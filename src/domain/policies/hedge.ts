import type { Duration } from '../duration';
import type { FailurePredicates } from '../failure-table';
import { duration, either, openFraction, wholeNumber } from '../options/rules';
import { Shape } from '../options/shape';
import { budgetShape, type Budget, type BudgetOptions } from './budget';
import { checkPartitioning, predicateRules, statefulRules, type Stateful } from './shared-options';

/** A delay that follows recent latency. */
interface Percentile {
  /** A fraction: 0.95 hedges the slowest twentieth of the calls. */
  readonly percentile: number;
}

/** The options of `policies.hedge`. */
export interface HedgeOptions extends Stateful, FailurePredicates {
  /** The wait before each further attempt: a duration, 0 for all at once, or a percentile of recent latency. */
  readonly delay: Duration | Percentile;
  /** How many attempts to make at most, counting the first. Default: 2. */
  readonly maxAttempts?: number;
  /** Caps the further attempts as a share of calls. Default: no cap. */
  readonly budget?: BudgetOptions;
}

/** Races further attempts against a slow one. */
export interface HedgePolicy extends HedgeOptions {
  readonly kind: 'hedge';
  readonly delay: number | Percentile;
  readonly maxAttempts: number;
  readonly budget?: Budget;
}

export const hedgeShape = new Shape<HedgePolicy>('hedge', {
  rules: {
    delay: either(
      duration,
      new Shape<Percentile>('hedge.delay', { rules: { percentile: openFraction }, required: ['percentile'] }),
    ),
    maxAttempts: wholeNumber(1, 100),
    budget: budgetShape,
    ...predicateRules,
    ...statefulRules,
  },
  shortForm: ['delay'],
  defaults: { kind: 'hedge', maxAttempts: 2 },
  required: ['delay'],
  finish(policy) {
    const isStateless = policy.budget === undefined && typeof policy.delay === 'number';
    checkPartitioning(policy, isStateless ? 'a budget or a percentile delay' : undefined);
  },
});

/** Starts another attempt beside one that is slow, and takes the first good result: `hedge('100ms')`. */
export function hedge(...given: [delayOrOptions: Duration | HedgeOptions]): HedgePolicy {
  return hedgeShape.fromArguments(given);
}
