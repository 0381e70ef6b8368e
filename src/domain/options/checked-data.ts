// eslint-disable-next-line @typescript-eslint/no-extraneous-class -- lends a private field to a plain object
class Host {
  constructor(target: object) {
    return target;
  }
}

// A private field is invisible to JSON, spreads and `toEqual`, and costs a fraction of a WeakSet entry.
class Mark extends Host {
  readonly #checked = true;

  static isOn(value: object): boolean {
    return #checked in value && value.#checked;
  }
}

/** Freezes data that has passed its checks, and remembers that it has. */
export function seal<T extends object>(data: T): Readonly<T> {
  new Mark(data);
  return Object.freeze(data);
}

/** Whether `seal` made this value, so that it is valid and cannot change. */
export function isSealed(value: unknown): value is object {
  return typeof value === 'object' && value !== null && Mark.isOn(value);
}

/** `alike` data has equal settings, but other functions or other objects of the user's. */
export type Likeness = 'same' | 'alike' | 'different';

/** Compares two records field by field. It descends into sealed data only: anything else goes by identity. */
export function compareData(first: object, second: object): Likeness {
  if (Array.isArray(first)) return Array.isArray(second) ? compareItems(first, second) : 'different';
  const left = first as Record<string, unknown>;
  const right = second as Record<string, unknown>;
  let likeness: Likeness = 'same';
  let unmatched = 0;
  // for-in, which V8 runs from a cache, where Object.keys would make an array for each side.
  for (const key in left) {
    const value = left[key];
    if (value !== undefined) unmatched++;
    if (value !== right[key]) likeness = worse(likeness, compareUnequal(value, right[key]));
    if (likeness === 'different') return likeness;
  }
  for (const key in right) if (right[key] !== undefined) unmatched--;
  return unmatched === 0 ? likeness : 'different';
}

function compareItems(left: readonly unknown[], right: readonly unknown[]): Likeness {
  let likeness: Likeness = left.length === right.length ? 'same' : 'different';
  for (let index = 0; index < left.length && likeness !== 'different'; index++) {
    if (left[index] !== right[index]) likeness = worse(likeness, compareUnequal(left[index], right[index]));
  }
  return likeness;
}

function worse(soFar: Likeness, field: Likeness): Likeness {
  return field === 'same' ? soFar : field;
}

function compareUnequal(value: unknown, other: unknown): Likeness {
  if (isSealed(value) && isSealed(other)) return compareData(value, other);
  return isOpaque(value) && isOpaque(other) ? 'alike' : 'different';
}

function isOpaque(value: unknown): boolean {
  return typeof value === 'function' || (typeof value === 'object' && value !== null && !isSealed(value));
}
