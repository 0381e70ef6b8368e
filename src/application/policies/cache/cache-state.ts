import { MAX_NAMES } from '../../../domain/names';
import type { CacheSettings } from '../../../domain/policies/cache';
import type { Cache } from '../../ports/cache-store';
import type { PolicyState } from '../../ports/store';
import { nextInOrder } from '../load-order';
import { scopedKey } from '../scoped-key';

/** Past this many keys being loaded at once, the earlier loads are not kept: safe, but it costs misses. */
const MAX_LOADS = 100_000;

/** The calls that are loading one key. */
export interface Load {
  readonly key: string;
  readonly order: number;
  calls: number;
}

/** A cache, and what it takes to invalidate it truly: a value that was being loaded at the time is not kept. */
export class CacheState implements PolicyState<CacheSettings> {
  private readonly loads = new Map<string, Load>();
  /** Each has entries of its own, and invalidating a key must reach them all. */
  private readonly callNames: Set<string>;

  constructor(
    readonly name: string,
    readonly cache: Cache,
  ) {
    this.callNames = new Set([name]);
  }

  /** Undefined when a call of yet another name cannot be kept track of, so its value must not be kept. */
  beginLoad(callName: string, key: string): Load | undefined {
    if (!this.callNames.has(callName) && this.callNames.size >= MAX_NAMES) return undefined;
    this.callNames.add(callName);
    const load = this.loads.get(key) ?? { key, order: nextInOrder(), calls: 0 };
    if (load.calls++ > 0) return load;
    if (this.loads.size >= MAX_LOADS) this.loads.clear();
    this.loads.set(key, load);
    return load;
  }

  /** Whether what was loaded may be kept. */
  endLoad(load: Load | undefined): boolean {
    if (load === undefined || this.loads.get(load.key) !== load) return false;
    if (--load.calls === 0) this.loads.delete(load.key);
    return true;
  }

  /** The scoped keys under which a key may be kept. */
  keysFor(key: string, partition: string | undefined): string[] {
    return [...this.callNames].map((callName) => scopedKey(this.name, callName, partition, key));
  }

  async delete(key: string): Promise<void> {
    this.loads.delete(key);
    await this.cache.delete(key);
  }

  async clear(): Promise<void> {
    this.loads.clear();
    await this.cache.clear();
  }

  isIdle(): boolean {
    return this.loads.size === 0 && this.cache.isIdle();
  }

  reconfigure(settings: CacheSettings): void {
    this.cache.reconfigure(settings);
  }

  dispose(): void {
    this.cache.dispose?.();
  }
}
