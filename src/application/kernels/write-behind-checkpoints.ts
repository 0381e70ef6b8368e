import type { Reporter } from '../calls/contract/integration';
import { timeLimited } from '../calls/contract/time-limited';
import type { Checkpoint, CheckpointStore } from '../ports/checkpoint-store';

/** Stands between a replica and the store, which a restart must never wait for. It reads once, and writes in the background. */
export class WriteBehindCheckpoints implements CheckpointStore {
  private latest: Checkpoint | undefined = undefined;
  private isLoaded = false;
  private writing: Promise<void> | undefined = undefined;
  private failure: { readonly error: unknown } | undefined = undefined;

  constructor(
    private readonly store: CheckpointStore,
    private readonly reporter: Reporter,
    private readonly loadTimeout: number,
  ) {}

  async load(name: string): Promise<Checkpoint | undefined> {
    if (this.isLoaded) return this.latest;
    const limit = { policyName: name, timeoutMs: this.loadTimeout };
    this.latest = await timeLimited(this.reporter.clock, limit, () => this.store.load(name));
    this.isLoaded = true;
    return this.latest;
  }

  /** One that comes while another is being written replaces any that waits. */
  save(name: string, checkpoint: Checkpoint): void {
    this.latest = checkpoint;
    this.writing ??= this.write(name).finally(() => (this.writing = undefined));
  }

  /** Rejects if the latest was not stored. */
  async stored(): Promise<void> {
    await this.writing;
    if (this.failure !== undefined) throw this.failure.error;
  }

  private async write(name: string): Promise<void> {
    for (let written: Checkpoint | undefined; this.latest !== undefined && this.latest !== written;) {
      try {
        await this.store.save(name, (written = this.latest));
        this.failure = undefined;
      } catch (error) {
        this.failure = { error };
        this.reporter.fault(`Storing the checkpoint "${name}"`, error);
      }
    }
  }
}
