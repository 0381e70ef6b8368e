import { rebuild, restore } from './values/rebuild';

export { canClone } from './values/rebuild';

export const wallClock = (): number => Date.now();

export function machineClock(): number {
  const [seconds, nanoseconds] = process.hrtime();
  return seconds * 1000 + nanoseconds / 1e6;
}

/** A copy that later changes to the value do not reach. Shared memory and what is in `keep` stay themselves. */
export function copy(value: unknown, keep?: readonly object[]): unknown {
  return typeof value === 'number' || typeof value === 'string' || value === undefined
    ? value
    : restore(rebuild(value, 'copy', keep));
}
