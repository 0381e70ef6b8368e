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
