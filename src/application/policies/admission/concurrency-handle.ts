import type { ConcurrencyHandle } from '../../calls/contract/handles';
import { worstOf } from '../worst-of';

export function pressureOf({ queued, available }: { queued: number; available: number }): number[] {
  return [queued, -available];
}

export function concurrencyHandle(
  read: () => { limit: number; running: number; queued: number }[],
): ConcurrencyHandle {
  return {
    get stats() {
      const readings = read().map((slots) => ({
        ...slots,
        available: Math.max(0, slots.limit - slots.running),
      }));
      return worstOf(readings, { limit: Infinity, available: Infinity, running: 0, queued: 0 }, pressureOf);
    },
  };
}
