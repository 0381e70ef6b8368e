import { PermanentError } from '../../../domain/errors';
import type { Checkpoint } from '../../ports/checkpoint-store';
import type { KernelPlatform } from '../worker-port';

type StoredIds = NonNullable<Checkpoint['kernel']>['ids'];

/** A longer result is left out of a stored checkpoint, which holds `maxIds` of them. */
const MAX_PACKED_LENGTH = 16_384;

/** The replica whose state has had a message. */
export interface Keeper {
  /** Resolves when what it has answered so far is as safe as its kernel promises. */
  commit(): Promise<unknown> | undefined;
}

export interface Remembered {
  readonly keeper: Keeper;
  /** How many checkpoints its replica had taken before it. */
  readonly after: number;
  /** Missing after a restart of the process. */
  readonly kept?: { readonly value: unknown };
  packed?: string | null;
  isRolledBack?: boolean;
}

/** The latest messages with an id that a kernel has handled. Each lasts as long as its effect on the state does. */
export class RememberedIds {
  private readonly entries = new Map<string, Remembered>();

  constructor(
    private readonly maxIds: number,
    private readonly platform: KernelPlatform,
  ) {}

  get(id: string): Remembered | undefined {
    return this.entries.get(id);
  }

  add(id: string, entry: Remembered): void {
    const { entries } = this;
    entries.set(id, entry);
    if (entries.size > this.maxIds) entries.delete(entries.keys().next().value ?? '');
  }

  resultOf({ kept, packed }: Remembered): unknown {
    if (kept !== undefined) return kept.value;
    if (typeof packed === 'string') return this.platform.unpack(packed);
    throw new PermanentError(
      'A message with this id has been handled already, and its result was too large to store',
    );
  }

  /** Forgets what a replica has handled since it took so many checkpoints. */
  forget(keeper: Keeper, checkpoints: number): void {
    for (const [id, entry] of this.entries)
      if (entry.keeper === keeper && entry.after >= checkpoints) entry.isRolledBack = this.entries.delete(id);
  }

  storedFor(keeper: Keeper): StoredIds {
    return [...this.entries].flatMap(([id, entry]) =>
      entry.keeper === keeper ? [[id, this.packed(entry)] as const] : [],
    );
  }

  restore(keeper: Keeper, ids: StoredIds): void {
    for (const [id, packed] of ids) this.add(id, { keeper, after: -1, packed });
  }

  private packed(entry: Remembered): string | null {
    if (entry.packed !== undefined) return entry.packed;
    try {
      const text = this.platform.pack(entry.kept?.value);
      return (entry.packed = text.length > MAX_PACKED_LENGTH ? null : text);
    } catch {
      return (entry.packed = null);
    }
  }
}
