/** Milliseconds, or a number with a unit: `'250ms'`, `'1.5s'`, `'2m'`, `'1h'`, `'1d'`. */
export type Duration = number | `${number}${'ms' | 's' | 'm' | 'h' | 'd'}`;

/** A `string` that only the running program knows. A literal is not one: it has to be a `Duration`. */
export type UncheckedText<Text extends string> = string extends Text ? Text : never;

export const MILLISECONDS_IN = { d: 86_400_000, h: 3_600_000, m: 60_000, s: 1000, ms: 1 } as const;

const WITH_UNIT = /^(\d+(?:\.\d+)?|\.\d+)(ms|s|m|h|d)$/;

/** The milliseconds in a duration, or undefined if the value is not one. */
export function millisecondsOf(value: unknown): number | undefined {
  const milliseconds = typeof value === 'string' ? parse(value) : value;
  return typeof milliseconds === 'number' && milliseconds >= 0 && milliseconds <= Number.MAX_SAFE_INTEGER
    ? milliseconds + 0 // -0 would not survive JSON
    : undefined;
}

function parse(text: string): number | undefined {
  const match = WITH_UNIT.exec(text);
  if (match === null) return undefined;
  const product = Number(match[1]) * MILLISECONDS_IN[match[2] as keyof typeof MILLISECONDS_IN];
  // 1.1 * 1000 is 1100.0000000000002.
  return Number.isInteger(product) ? product : Number(product.toPrecision(15));
}

/** Writes milliseconds in the largest unit that loses nothing: `90s`, `1.5s`, `250ms`. */
export function formatDuration(milliseconds: number): string {
  if (milliseconds === 0) return '0';
  const [unit, size] = Object.entries(MILLISECONDS_IN).find(([, each]) => milliseconds % each === 0) ?? [
    'ms',
    1,
  ];
  const inSeconds = unit === 'ms' && milliseconds > 1000 && milliseconds % 100 === 0 && milliseconds < 1e12;
  return inSeconds ? `${milliseconds / 1000}s` : `${milliseconds / size}${unit}`;
}
