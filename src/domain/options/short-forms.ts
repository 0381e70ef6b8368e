/** How many values are remembered for each argument. Past that it starts afresh, which costs only time. */
const MAX_REMEMBERED = 100;

const shortForms = new WeakSet();

/** Whether a factory made this of numbers and strings, so that it is likely to be seen again. */
export function isShortForm(value: unknown): boolean {
  return shortForms.has(value as object);
}

/**
 * Remembers what a factory made of numbers and strings. An operation builds its policy on every call,
 * and getting the same frozen value back spares both the checks and the search for its plan.
 */
export function rememberShortForms<T extends object>(
  make: (first: unknown, second: unknown) => T,
): (first: unknown, second?: unknown) => T {
  const byFirst = new Map<unknown, Map<unknown, T>>();
  return (first, second) => {
    if (!isPlain(first) || !isPlain(second)) return make(first, second);
    const known = byFirst.get(first)?.get(second);
    if (known !== undefined) return known;

    const made = make(first, second);
    shortForms.add(made);
    const bySecond = byFirst.get(first) ?? new Map<unknown, T>();
    if (byFirst.size >= MAX_REMEMBERED) byFirst.clear();
    if (bySecond.size >= MAX_REMEMBERED) bySecond.clear();
    byFirst.set(first, bySecond.set(second, made));
    return made;
  };
}

function isPlain(argument: unknown): boolean {
  return argument === undefined || typeof argument === 'number' || typeof argument === 'string';
}
