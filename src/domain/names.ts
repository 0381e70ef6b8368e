/** The name of a call that has none. */
export const UNNAMED = '(unnamed)';

/** The name under which everything past a bound is kept. */
export const OVERFLOW_NAME = '(other)';

/** How many names get state, plans and metrics of their own. */
export const MAX_NAMES = 10_000;

/** For a record of policies, the names in it that only a variable gave. A variable cannot spell a name as the code does. */
export const unspelledNames = new WeakMap<object, ReadonlySet<string>>();
