import type * as Lru from 'lru-cache';
import { LinkedList, type Link } from '../../../domain/collections/linked-list';
import type { CacheSettings } from '../../../domain/policies/cache';

/** Entries by key, up to a number. Each kind of table has its own idea of which one makes room. */
export interface EntryTable<T> {
  readonly size: number;
  get(key: string): T | undefined;
  set(key: string, entry: T): void;
  delete(key: string): void;
  /** The first to be evicted comes first. */
  entries(): Iterable<[string, T]>;
}

/** `isDead` says whether an entry has no more use, however popular it once was. */
export function entryTable<T extends object>(
  { eviction, maxSize }: CacheSettings,
  isDead: (entry: T) => boolean,
): EntryTable<T> {
  return eviction === 'lfu'
    ? new FrequencyTable(maxSize, isDead)
    : new RecencyTable(maxSize, eviction === 'lru');
}

/** Least recently used, or first in first out if reading does not count as use. */
class RecencyTable<T extends object> implements EntryTable<T> {
  private readonly cache: Lru.LRUCache<string, T>;

  constructor(
    maxSize: number,
    private readonly readingCounts: boolean,
  ) {
    // eslint-disable-next-line @typescript-eslint/no-require-imports -- it would be a fifth of the time that Holdfast takes to load
    const { LRUCache } = require('lru-cache') as typeof Lru;
    // Not `max`, which would allocate every partition's full size at once.
    this.cache = new LRUCache({ maxSize, sizeCalculation: () => 1 });
  }

  get size(): number {
    return this.cache.size;
  }

  get(key: string): T | undefined {
    return this.readingCounts ? this.cache.get(key) : this.cache.peek(key);
  }

  set(key: string, entry: T): void {
    this.cache.set(key, entry);
  }

  delete(key: string): void {
    this.cache.delete(key);
  }

  entries(): Iterable<[string, T]> {
    return this.cache.rentries() as Iterable<[string, T]>;
  }
}

class Counted<T> {
  uses = 0;
  byAge: Link<Counted<T>> | undefined;
  byUse: Link<Counted<T>> | undefined;

  constructor(
    readonly key: string,
    public entry: T,
  ) {}
}

/** Least often used, the longest unused among equals, and a dead entry before any other. */
class FrequencyTable<T> implements EntryTable<T> {
  private readonly byKey = new Map<string, Counted<T>>();
  private readonly byAge = new LinkedList<Counted<T>>();
  private readonly byUses = new Map<number, LinkedList<Counted<T>>>();
  /** Right whenever the table is full: a deletion can outdate it, but also makes room for a newcomer. */
  private fewestUses = 1;

  constructor(
    private readonly maxSize: number,
    private readonly isDead: (entry: T) => boolean,
  ) {}

  get size(): number {
    return this.byKey.size;
  }

  get(key: string): T | undefined {
    const counted = this.byKey.get(key);
    if (counted !== undefined) this.use(counted);
    return counted?.entry;
  }

  set(key: string, entry: T): void {
    let counted = this.byKey.get(key);
    if (counted === undefined) {
      if (this.byKey.size >= this.maxSize) this.evict();
      this.byKey.set(key, (counted = new Counted(key, entry)));
      this.use(counted);
      this.fewestUses = 1;
    }
    counted.entry = entry;
    counted.byAge?.stop();
    counted.byAge = this.byAge.push(counted);
  }

  delete(key: string): void {
    const counted = this.byKey.get(key);
    if (counted === undefined) return;
    this.byKey.delete(key);
    counted.byAge?.stop();
    this.leaveRank(counted);
  }

  entries(): Iterable<[string, T]> {
    return [...this.byKey.values()].sort((a, b) => a.uses - b.uses).map(({ key, entry }) => [key, entry]);
  }

  private use(counted: Counted<T>): void {
    this.leaveRank(counted);
    if (counted.uses === this.fewestUses && !this.byUses.has(counted.uses)) this.fewestUses++;
    const rank = this.byUses.get(++counted.uses) ?? new LinkedList();
    this.byUses.set(counted.uses, rank);
    counted.byUse = rank.push(counted);
  }

  private leaveRank(counted: Counted<T>): void {
    counted.byUse?.stop();
    if (this.byUses.get(counted.uses)?.first === undefined) this.byUses.delete(counted.uses);
  }

  private evict(): void {
    const oldest = this.byAge.first?.value;
    const victim =
      oldest !== undefined && this.isDead(oldest.entry)
        ? oldest
        : this.byUses.get(this.fewestUses)?.first?.value;
    if (victim !== undefined) this.delete(victim.key);
  }
}
