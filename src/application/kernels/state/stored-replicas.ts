import { MAX_REPLICAS, type LaunchSettings } from '../../../domain/kernels/launch-options';
import { CheckpointError } from '../../../domain/lifecycle/checkpoint-error';
import { Checkpoints } from '../../lifecycle/supervision/checkpoints';
import type { Awaitable } from '../../ports/awaitable';
import type { Checkpoint, CheckpointStore } from '../../ports/checkpoint-store';

/** The state of the checkpoint `NAME#spread`. While `pending` is there, the replicas' own may be half written. */
interface Spread {
  readonly spreadTo: number;
  readonly pending: readonly Checkpoint[] | null;
}

/** A kernel's checkpoints in a store. Before the first is given out, it makes sure that they fit the number of replicas. */
export class StoredReplicas implements CheckpointStore {
  private prepared: Promise<ReadonlyMap<string, Checkpoint | undefined>> | undefined = undefined;

  constructor(
    private readonly kernel: string,
    private readonly settings: LaunchSettings,
    private readonly store: CheckpointStore,
  ) {}

  async load(name: string): Promise<Checkpoint | undefined> {
    return (await (this.prepared ??= this.prepare())).get(name);
  }

  save(name: string, checkpoint: Checkpoint): Awaitable<void> {
    return this.store.save(name, checkpoint);
  }

  private nameOf(replica: number | 'spread'): string {
    return `${this.kernel}#${replica}`;
  }

  private async read(replica: number | 'spread'): Promise<Checkpoint | undefined> {
    return (await this.store.load(this.nameOf(replica))) ?? undefined;
  }

  private readFirst(count: number): Promise<(Checkpoint | undefined)[]> {
    return Promise.all(Array.from({ length: count }, (_, index) => this.read(index)));
  }

  private async prepare(): Promise<ReadonlyMap<string, Checkpoint | undefined>> {
    const { replicas } = this.settings;
    let checkpoints = await this.readFirst(replicas);
    if (checkpoints.some((each) => each !== undefined)) {
      const { spreadTo, pending } = ((await this.read('spread'))?.state ?? {}) as Partial<Spread>;
      if (spreadTo !== undefined && pending)
        checkpoints = await this.finishSpread(pending).then(() => this.readFirst(replicas));
      const stored =
        checkpoints.find(Boolean)?.kernel?.replicas ?? spreadTo ?? (await this.countReplicas(checkpoints));
      if (stored !== replicas) checkpoints = await this.spread(await this.readFirst(stored));
    }
    return new Map(checkpoints.map((checkpoint, index) => [this.nameOf(index), checkpoint]));
  }

  /** For checkpoints that do not say. Every replica takes one at its launch. */
  private async countReplicas(first: readonly (Checkpoint | undefined)[]): Promise<number> {
    let count = first.findLastIndex((each) => each !== undefined) + 1;
    if (count < first.length || (await this.read(count)) === undefined) return count;
    // A store that gives the same for any name, as a mock may, tells nothing.
    if ((await this.read(MAX_REPLICAS)) !== undefined) return count;
    while ((await this.read(count)) !== undefined) count++;
    return count;
  }

  private async spread(old: readonly (Checkpoint | undefined)[]): Promise<Checkpoint[]> {
    const { replicas, redistribute, checkpointVersion: version, migrate } = this.settings;
    const which = `The checkpoints of "${this.kernel}" are for ${old.length} replicas, and it is launched with ${replicas}`;
    if (redistribute === undefined)
      throw new CheckpointError(
        `${which}, so keys would lose their state. Launch it with ${old.length}, or give it a redistribute function.`,
      );
    const snapshots = await Promise.all(
      old.map((checkpoint, index) =>
        new Checkpoints(
          { name: this.nameOf(index), checkpointVersion: version, migrate },
          { load: () => checkpoint, save: () => undefined },
        ).restore(),
      ),
    );
    let states: unknown;
    try {
      states = await redistribute(
        snapshots.filter((each) => each !== undefined),
        replicas,
      );
    } catch (cause) {
      throw new CheckpointError(`${which}, but redistribute failed`, { cause });
    }
    if (!Array.isArray(states) || states.length !== replicas || states.includes(undefined))
      throw new CheckpointError(`${which}, but redistribute did not return ${replicas} checkpoints`);
    // An id is looked for in every replica, so it does not matter which one keeps it.
    const ids = old.flatMap((checkpoint) => checkpoint?.kernel?.ids ?? []);
    const pending = states.map((state: unknown, index) => ({
      version,
      state,
      kernel: { replicas, ids: index === 0 ? ids : [] },
    }));
    // All in one write first, so that a crash cannot leave some replicas with the old spread and some with the new.
    await this.note({ spreadTo: replicas, pending });
    await this.finishSpread(pending);
    return pending;
  }

  private async finishSpread(pending: readonly Checkpoint[]): Promise<void> {
    for (const [index, checkpoint] of pending.entries())
      await this.store.save(this.nameOf(index), checkpoint);
    await this.note({ spreadTo: pending.length, pending: null });
  }

  private note(state: Spread): Awaitable<void> {
    return this.store.save(this.nameOf('spread'), { version: 1, state });
  }
}
