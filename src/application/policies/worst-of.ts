import type { AnyState } from '../calls/state/state-group';

/** The states of a kind under a handle's name, as they are now. */
export type StatesOfKind = <State extends AnyState>(kind: string) => State[];

/** The reading that ranks highest, comparing one figure after another. */
export function worstOf<T>(readings: readonly T[], none: T, rank: (reading: T) => readonly number[]): T {
  const isWorse = (reading: T, than: T): boolean => {
    const others = rank(than);
    const difference = rank(reading).map((figure, index) => figure - (others[index] ?? 0));
    return (difference.find((figure) => figure !== 0) ?? 0) > 0;
  };
  return readings.reduce(
    (worst, reading) => (isWorse(reading, worst) ? reading : worst),
    readings[0] ?? none,
  );
}
