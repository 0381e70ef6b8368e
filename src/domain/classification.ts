/** What an error means. */
export interface Classification {
  /**
   * `mistake`: the caller's own, such as a 404 or a declined card. `throttling`: the dependency is well, and wants
   * this request later, as with a 429 or a deadlock. `outage`: it is broken or out of reach.
   */
  readonly kind: 'mistake' | 'throttling' | 'outage' | 'unknown';
  /** The milliseconds that the dependency asks to wait. Infinity asks for no further attempt. */
  readonly retryAfterMs?: number;
  /** True if the request provably changed nothing: it was never sent, or was rolled back whole. */
  readonly didNotApply?: boolean;
  /** True if a connection could not be made, or broke. */
  readonly connectionFailed?: boolean;
}

export const UNKNOWN: Classification = Object.freeze({ kind: 'unknown' });

const KINDS: readonly unknown[] = ['mistake', 'throttling', 'outage', 'unknown'];

export function isClassification(value: unknown): value is Classification {
  return KINDS.includes((value as Partial<Classification> | null | undefined)?.kind);
}

/** Whether the same request may succeed later. */
export function isTransient({ kind, retryAfterMs }: Classification): boolean {
  return (kind === 'outage' || kind === 'throttling') && retryAfterMs !== Infinity;
}
