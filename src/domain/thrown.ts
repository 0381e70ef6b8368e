/** How many wrappers are looked through. It also ends a `cause` that leads back to itself. */
export const MAX_WRAPPINGS = 8;

/** A property of whatever was thrown. Undefined if it has none, or if reading it throws. */
export function propertyOf(thrown: unknown, key: string): unknown {
  if (typeof thrown !== 'object' || thrown === null) return undefined;
  try {
    return (thrown as Record<string, unknown>)[key];
  } catch {
    return undefined;
  }
}

/** An error's class and code. Its message may quote arguments or secrets. */
export function labelOf(error: unknown): string {
  if (typeof error !== 'object' || error === null) return typeof error;
  const code = propertyOf(error, 'code') ?? propertyOf(propertyOf(error, 'cause'), 'code');
  const [label = 'object', detail] = [propertyOf(error, 'name'), code].map((word) =>
    (typeof word === 'string' || typeof word === 'number') && /^[\w.-]{1,60}$/.test(String(word))
      ? String(word)
      : undefined,
  );
  return detail === undefined ? label : `${label} (${detail})`;
}
