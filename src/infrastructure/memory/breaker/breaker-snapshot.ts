/** A count window: a digit for each call, oldest first. 0 is a success, 1 a failure, 2 a slow call and 3 both. */
export interface CountWindowSnapshot {
  readonly outcomes: string;
}

/** A time window: the counts in each tenth of its span, oldest first. */
export interface TimeWindowSnapshot {
  /** When the newest tenth began. */
  readonly newestAt: number;
  readonly calls: readonly number[];
  readonly failures: readonly number[];
  readonly slowCalls: readonly number[];
}

/** The recent outcomes that the rates are taken over. */
export type WindowSnapshot = CountWindowSnapshot | TimeWindowSnapshot;

/** The state that a breaker is in, and how far that has come. */
export type SpellSnapshot =
  | { readonly state: 'closed' }
  | { readonly state: 'open'; readonly since: number; readonly until: number }
  | { readonly state: 'halfOpen'; readonly successes: number; readonly failures: number };

/** What a breaker remembers, as data. Calls in flight are no part of it. */
export interface BreakerSnapshot {
  readonly spell: SpellSnapshot;
  /** Openings since it was last closed, and the length of the last: the place in its backoff. */
  readonly openings: number;
  readonly recoveryMs: number;
  readonly consecutiveFailures: number;
  /** When it last took in an outcome. */
  readonly recordedAt: number;
  readonly window?: WindowSnapshot;
}

/** The same snapshot on a clock that is `byMs` ahead, in whole milliseconds. */
export function shifted<T extends BreakerSnapshot>(snapshot: T, byMs: number): T {
  const shift = (time: number): number => Math.round(time + byMs);
  const { spell, window } = snapshot;
  return {
    ...snapshot,
    recordedAt: shift(snapshot.recordedAt),
    ...(spell.state === 'open' && {
      spell: { ...spell, since: shift(spell.since), until: shift(spell.until) },
    }),
    ...(window && 'newestAt' in window && { window: { ...window, newestAt: shift(window.newestAt) } }),
  };
}
