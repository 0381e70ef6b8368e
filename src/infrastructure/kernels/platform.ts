import { serialize } from 'node:v8';

export const wallClock = (): number => Date.now();

export function machineClock(): number {
  const [seconds, nanoseconds] = process.hrtime();
  return seconds * 1000 + nanoseconds / 1e6;
}

export function canClone(value: unknown): boolean {
  try {
    // The stricter of the two ways: what it takes, a thread takes too.
    serialize(value);
    return true;
  } catch {
    return false;
  }
}

export function copy(value: unknown, keep?: readonly object[]): unknown {
  return keep === undefined ? structuredClone(value) : value;
}
