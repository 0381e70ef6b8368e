import type { Cache, CacheEntry, CacheStore } from '../../../application/ports/cache-store';
import type { Clock } from '../../../application/ports/clock';
import type { StateId } from '../../../application/ports/store';
import type { CacheSettings } from '../../../domain/policies/cache';
import { entryTable, type EntryTable } from './entry-table';

interface Entry extends CacheEntry {
  readonly storedAt: number;
}

class MemoryCache implements Cache {
  private table: EntryTable<Entry>;
  private lastStoredAt = -Infinity;

  constructor(
    private settings: CacheSettings,
    private readonly clock: Clock,
  ) {
    this.table = this.emptyTable();
  }

  get(key: string): CacheEntry | undefined {
    const entry = this.table.get(key);
    if (entry === undefined || this.clock.now() - entry.storedAt < this.settings.ttl) return entry;
    if (!this.hasRunOut(entry.storedAt)) return { value: entry.value, stale: true };
    this.table.delete(key);
    return undefined;
  }

  set(key: string, value: unknown): void {
    this.lastStoredAt = this.clock.now();
    this.table.set(key, { value, stale: false, storedAt: this.lastStoredAt });
  }

  delete(key: string): void {
    this.table.delete(key);
  }

  clear(): void {
    this.table = this.emptyTable();
  }

  size(): number {
    return this.table.size;
  }

  isIdle(): boolean {
    return this.table.size === 0 || this.hasRunOut(this.lastStoredAt);
  }

  reconfigure(settings: CacheSettings): void {
    // Judged by the old settings, so that a longer `ttl` revives nothing.
    const kept = [...this.table.entries()].filter(([, entry]) => !this.hasRunOut(entry.storedAt));
    this.settings = settings;
    this.table = this.emptyTable();
    for (const [key, entry] of kept) this.table.set(key, entry);
  }

  private emptyTable(): EntryTable<Entry> {
    return entryTable(this.settings, (entry) => this.hasRunOut(entry.storedAt));
  }

  private hasRunOut(storedAt: number): boolean {
    return this.clock.now() - storedAt >= this.settings.ttl + this.settings.staleIfError;
  }
}

/** Caches in this process's memory. They keep the values themselves, not copies. */
export class MemoryCacheStore implements CacheStore {
  constructor(private readonly clock: Clock) {}

  open(_id: StateId, settings: CacheSettings): Cache {
    return new MemoryCache(settings, this.clock);
  }
}
