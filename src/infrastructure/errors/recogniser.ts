import type { Classification } from '../../domain/classification';

/** An error, by its shape. */
export type ErrorFields = Readonly<Record<string, unknown>>;

/** Says what an error means, or gives undefined for one that it does not know. `classify` is for an error inside it. */
export type ErrorRecogniser = (
  error: ErrorFields,
  classify: (inner: unknown) => Classification,
) => Classification | undefined;

export const MISTAKE: Classification = Object.freeze({ kind: 'mistake' });
export const THROTTLING: Classification = Object.freeze({ kind: 'throttling' });
export const OUTAGE: Classification = Object.freeze({ kind: 'outage' });
/** A deadlock or a write conflict: the whole transaction may run again. */
export const ROLLED_BACK: Classification = Object.freeze({ kind: 'throttling', didNotApply: true });
/** No connection came about, so nothing was sent. */
export const NEVER_CONNECTED: Classification = Object.freeze({
  kind: 'outage',
  connectionFailed: true,
  didNotApply: true,
});
/** A connection broke, perhaps after the request had taken effect. */
export const CONNECTION_LOST: Classification = Object.freeze({ kind: 'outage', connectionFailed: true });

/** A table from codes or names to what they mean. */
export function meanings(
  ...rows: readonly (readonly [Classification, readonly (string | number)[]])[]
): ReadonlyMap<unknown, Classification> {
  return new Map(rows.flatMap(([meaning, keys]) => keys.map((key) => [key, meaning] as const)));
}

/** Keeps a pattern cheap, however long a message is. */
const LONGEST_TEXT = 500;

/** The beginning of a message or a name. Empty for anything but a string. */
export function textOf(value: unknown): string {
  return typeof value === 'string' ? value.slice(0, LONGEST_TEXT) : '';
}
