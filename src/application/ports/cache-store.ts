import type { CacheSettings } from '../../domain/policies/cache';
import type { Awaitable } from './awaitable';
import type { PolicyState, Store } from './store';

/** A value that a cache has kept. */
export interface CacheEntry {
  readonly value: unknown;
  /** Whether its `ttl` has passed, so that it may only stand in for a failure. */
  readonly stale: boolean;
}

/** One cache. Its keys already tell calls' names and partitions apart. */
export interface Cache extends PolicyState<CacheSettings> {
  /** The entry, unless it is older than `ttl` and `staleIfError` together. A failure counts as a miss. */
  get(key: string): Awaitable<CacheEntry | undefined>;
  /** Keeps a value whose loading began `loadMs` ago. Nobody waits for it. */
  set(key: string, value: unknown, loadMs: number): Awaitable<void>;
  /** Forgets one entry. */
  delete(key: string): Awaitable<void>;
  /** Forgets them all. */
  clear(): Awaitable<void>;
  /** How many entries it holds, as last known in this process. */
  size(): number;
}

/** Makes caches. */
export interface CacheStore extends Store<CacheSettings, Cache> {
  /** In a shared store: forgets a call's `key` in every cache of a name, also in those that this process has not opened. */
  invalidate?(name: string, key: string, partition: string | undefined): Awaitable<void>;
  /** In a shared store: likewise, for every key. */
  clear?(name: string): Awaitable<void>;
}
