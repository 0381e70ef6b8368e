import type { Duration } from '../duration';
import { numberFrom, positiveDuration, rate } from '../options/rules';
import { Shape } from '../options/shape';

/** Caps retries and hedges as a share of first calls. Under one name, equal budgets are one budget. */
export interface BudgetOptions {
  /** Extra attempts for each first call, as a fraction. Default: 0.1. */
  readonly ratio?: number;
  /** Extra attempts a second that are allowed on top, so that light traffic can still retry. Default: 1. */
  readonly minPerSecond?: number;
  /** The span over which calls and extra attempts are counted. Default: 10 s. */
  readonly window?: Duration;
}

/** A budget with its defaults filled in. `window` is in milliseconds. */
export interface Budget {
  readonly ratio: number;
  readonly minPerSecond: number;
  readonly window: number;
}

export const budgetShape = new Shape<Budget>('budget', {
  rules: { ratio: rate, minPerSecond: numberFrom(0), window: positiveDuration },
  defaults: { ratio: 0.1, minPerSecond: 1, window: 10_000 },
});
