import timers from 'node:timers';
import { promisify } from 'node:util';

/** Whether a function is Node's own. The fake timers of sinon, vitest and node:test replace those of `node:timers` too. */
export function isReal(timer: object, name: string): boolean {
  return (timer as { name?: unknown }).name === name && promisify.custom in timer && !('clock' in timer);
}

/** Node's own timers, also while fake ones are installed. */
export const realTimers = {
  setTimeout: timers.setTimeout,
  clearTimeout: timers.clearTimeout,
  setImmediate: timers.setImmediate,
};

/** Takes them again, in case this module was loaded under fake ones. */
export function noteRealTimers(): void {
  if (isReal(setTimeout, 'setTimeout')) Object.assign(realTimers, { setTimeout, clearTimeout });
  if (isReal(setImmediate, 'setImmediate')) realTimers.setImmediate = setImmediate;
}
