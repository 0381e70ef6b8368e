/** How many entries a newcomer examines for one to evict. It keeps a flood of newcomers cheap. */
const LOOKAHEAD = 64;

interface Entry {
  isIdle(): boolean;
}

/** What a table does with its entries. */
export interface TableRules<T> {
  /** `key` is undefined for the entry that newcomers share when the table is full. */
  create(key: string | undefined): T;
  evicted?(entry: T): void;
  overflowed(): void;
}

/** Entries by key, up to a capacity. Only an idle entry is evicted, so a flood of keys frees nobody from a limit. */
export class BoundedTable<T extends Entry> {
  private readonly entries = new Map<string, T>();
  private cursor: Iterator<[string, T], undefined> | undefined;
  private overflow: T | undefined;

  constructor(
    public capacity: number,
    private readonly rules: TableRules<T>,
  ) {}

  peek(key: string): T | undefined {
    return this.entries.get(key);
  }

  get(key: string): T {
    return this.entries.get(key) ?? this.admit(key);
  }

  *values(): Generator<T> {
    yield* this.entries.values();
    if (this.overflow !== undefined) yield this.overflow;
  }

  private admit(key: string): T {
    if (this.entries.size >= this.capacity && !this.makeRoom()) {
      this.rules.overflowed();
      return (this.overflow ??= this.rules.create(undefined));
    }
    const entry = this.rules.create(key);
    this.entries.set(key, entry);
    return entry;
  }

  /** Goes on round the table from where the last search stopped, so every entry gets its turn. */
  private makeRoom(): boolean {
    for (let looks = Math.min(LOOKAHEAD, this.entries.size); looks > 0; looks--) {
      const found = this.cursor?.next().value ?? (this.cursor = this.entries.entries()).next().value;
      if (found === undefined || !found[1].isIdle()) continue;
      this.entries.delete(found[0]);
      this.rules.evicted?.(found[1]);
      if (this.entries.size < this.capacity) return true;
    }
    return false;
  }
}
