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
