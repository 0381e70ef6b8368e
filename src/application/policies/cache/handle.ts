import { anyText, check, text } from '../../../domain/options/rules';
import type { CacheHandle } from '../../calls/contract/handles';
import type { NamedStates } from '../../calls/policy-catalog';
import type { CacheStore } from '../../ports/cache-store';
import type { CacheState } from './cache-state';

export function cacheHandle(states: NamedStates, store: CacheStore): CacheHandle {
  const caches = (): CacheState[] => states.of<CacheState>('cache');
  const sharedNames = (): string[] =>
    states.mayBeShared('cache')
      ? [...new Set([...states.spellings('cache'), ...states.namesOf('cache')])]
      : [];
  return {
    get stats() {
      return { size: caches().reduce((size, { cache }) => size + cache.size(), 0) };
    },
    async invalidate(key, partition) {
      check('The key', anyText, key);
      if (partition !== undefined) check('The partition', text, partition);
      await Promise.all([
        ...sharedNames().map((name) => store.invalidate?.(name, key, partition)),
        ...caches().flatMap((state) => state.keysFor(key, partition).map((scoped) => state.delete(scoped))),
      ]);
    },
    async clear() {
      await Promise.all([
        ...sharedNames().map((name) => store.clear?.(name)),
        ...caches().map((state) => state.clear()),
      ]);
    },
  };
}
