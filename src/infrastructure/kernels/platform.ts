import { rebuild, restore } from './values/rebuild';
import { kindOf } from './values/value-kind';

export { canClone } from './values/rebuild';

export const wallClock = (): number => Date.now();

export function machineClock(): number {
  const [seconds, nanoseconds] = process.hrtime();
  return seconds * 1000 + nanoseconds / 1e6;
}

/** A copy that later changes to the value do not reach. Shared memory and what is in `keep` stay themselves. */
export function copy(value: unknown, keep?: readonly object[]): unknown {
  return isPrimitive(value) ? value : (copyFlat(value, keep) ?? restore(rebuild(value, 'copy', keep)));
}

function isPrimitive(value: unknown): boolean {
  return typeof value === 'object'
    ? value === null
    : typeof value !== 'function' && typeof value !== 'symbol';
}

/** Most small messages are one object of primitives, which needs no table of what has been seen: "kernels, small messages". */
function copyFlat(value: unknown, keep: readonly object[] | undefined): object | undefined {
  if (typeof value !== 'object' || value === null || keep !== undefined || kindOf(value) !== 'object')
    return undefined;
  const flat: Record<string, unknown> = {};
  for (const key of Object.keys(value)) {
    const field = (value as Record<string, unknown>)[key];
    if (!isPrimitive(field) || key === '__proto__') return undefined;
    flat[key] = field;
  }
  return flat;
}
