import { anyText, check, text } from '../../../domain/options/rules';
import type { CacheState } from './cache-state';
import type { CacheStore } from '../../ports/cache-store';
import type { StatesOfKind } from '../worst-of';

/** Every cache under one name. */
export interface CacheHandle {
  readonly stats: {
    /** Entries in all, counting expired ones that nobody has come across yet. */
    readonly size: number;
  };
  /** Forgets a key of one partition, or of the calls that have none. A value being loaded now is not kept either. */
  invalidate(key: string, partition?: string): Promise<void>;
  /** Forgets every key of every partition. */
  clear(): Promise<void>;
}

export function cacheHandle(
  states: StatesOfKind,
  name: string,
  sharedStore: () => CacheStore | undefined,
): CacheHandle {
  const shelves = (): CacheState[] => states<CacheState>('cache');
  return {
    get stats() {
      return { size: shelves().reduce((size, { cache }) => size + cache.size(), 0) };
    },
    async invalidate(key, partition) {
      check('The key', anyText, key);
      if (partition !== undefined) check('The partition', text, partition);
      await Promise.all([
        sharedStore()?.invalidate?.(name, key, partition),
        ...shelves().flatMap((shelf) => shelf.keysFor(key, partition).map((scoped) => shelf.delete(scoped))),
      ]);
    },
    async clear() {
      await Promise.all([sharedStore()?.clear?.(name), ...shelves().map((shelf) => shelf.clear())]);
    },
  };
}
