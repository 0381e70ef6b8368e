import type { Reporter } from '../../calls/contract/integration';
import { timeLimited } from '../../calls/contract/time-limited';
import type { Checkpoint, CheckpointStore } from '../../ports/checkpoint-store';

/** What travels with a replica's state. */
export interface Companion {
  describe(): Checkpoint['kernel'];
  adopt(kernel: Checkpoint['kernel']): void;
}

/** Stands between a replica and the store, which a restart must never wait for. It reads once, and writes in the background. */
export class WriteBehindCheckpoints implements CheckpointStore {
  private name = '';
  private latest: Checkpoint | undefined = undefined;
  private isLoaded = false;
  /** Never rejects. */
  private writing: Promise<unknown> | undefined = undefined;
  /** The write that covers `latest`. Undefined once that has failed. */
  private covering: Promise<void> | undefined = Promise.resolve();
  private hasBegun = true;

  constructor(
    private readonly store: CheckpointStore,
    private readonly reporter: Reporter,
    private readonly loadTimeout: number,
    private readonly companion: Companion,
  ) {}

  async load(name: string): Promise<Checkpoint | undefined> {
    if (this.isLoaded) return this.latest;
    const limit = { policyName: name, timeoutMs: this.loadTimeout };
    this.latest = await timeLimited(this.reporter.clock, limit, () => this.store.load(name));
    this.companion.adopt(this.latest?.kernel);
    this.isLoaded = true;
    return this.latest;
  }

  /** One that comes while another is being written replaces any that waits. */
  save(name: string, checkpoint: Checkpoint): void {
    this.name = name;
    const kernel = this.companion.describe();
    this.latest = kernel === undefined ? checkpoint : { ...checkpoint, kernel };
    if (this.hasBegun) void this.write();
  }

  /** Resolves when the latest checkpoint, or a later one, is in the store. One that could not be written is tried again. */
  stored(): Promise<void> {
    return this.covering ?? this.write();
  }

  private write(): Promise<void> {
    const begin = async (): Promise<void> => {
      this.hasBegun = true;
      if (this.latest !== undefined) await this.store.save(this.name, this.latest);
    };
    this.hasBegun = false;
    const covering = (this.covering = this.writing?.then(begin) ?? begin());
    const writing = (this.writing = covering
      .catch((error: unknown) => {
        if (this.covering === covering) this.covering = undefined;
        this.reporter.fault(`Storing the checkpoint "${this.name}"`, error);
      })
      .then((): unknown => this.writing === writing && (this.writing = undefined)));
    return covering;
  }
}
