import { InfrastructureError } from '../../../domain/errors';
import { timeLimited } from '../../calls/contract/time-limited';
import type { Checkpoint } from '../../ports/checkpoint-store';
import type { KernelEnvironment } from '../environment';
import type { Message } from '../message';
import type { Memory } from '../worker-port';
import type { Keeper } from './remembered-ids';
import { WriteBehindCheckpoints, type Companion } from './write-behind-checkpoints';

/** What the host knows of one replica's state: its latest checkpoint, and what has been answered since. */
export class ReplicaMemory implements Keeper, Companion {
  kind: Memory = 'none';
  /** The latest checkpoint, as the next worker is to get it. */
  snapshot: unknown = undefined;
  /** Results that the end of this worker would take out of the state. */
  unsaved = 0;
  /** Results that the ends of workers have taken out of it. */
  lost = 0;
  /** Whether the latest answer that waited for the store did so in vain. */
  isStoreFailing = false;
  readonly store: WriteBehindCheckpoints;
  private checkpoints = 0;

  constructor(
    private readonly env: KernelEnvironment,
    /** Has the worker take a checkpoint. */
    private readonly sync: () => Promise<void> | undefined,
  ) {
    this.store = new WriteBehindCheckpoints(env.checkpoints, env.reporter, env.settings.startTimeout, this);
  }

  /** A handler has succeeded, whether or not its caller is still there. */
  applied({ envelope: { id, transfer } }: Message, value: unknown): void {
    if (this.kind !== 'none') this.unsaved++;
    if (id === undefined) return;
    const kept = { value: transfer === undefined && this.kind !== 'none' ? this.copyOf(value) : value };
    this.env.ids.add(id, { keeper: this, after: this.checkpoints, kept });
  }

  checkpointed(snapshot: unknown): void {
    this.snapshot = snapshot;
    this.unsaved = 0;
    this.checkpoints++;
  }

  /** The worker has ended. It gives the number of results that went with it. */
  rollBack(): number {
    const { unsaved } = this;
    if (unsaved > 0) this.env.ids.forget(this, this.checkpoints);
    this.lost += unsaved;
    this.unsaved = 0;
    return unsaved;
  }

  /** What an answer waits for. Undefined unless the kernel promises that each is stored first. */
  stored(): Promise<void> | undefined {
    const { name: policyName, isDurable, settings, clock } = this.env;
    if (!isDurable || settings.checkpointInterval > 0) return undefined;
    const limit = { policyName, timeoutMs: settings.startTimeout };
    return timeLimited(clock, limit, () => this.store.stored()).then(
      () => void (this.isStoreFailing = false),
      (cause: unknown) => {
        this.isStoreFailing = true;
        throw new InfrastructureError(`The checkpoint of "${policyName}" could not be stored`, {
          policyName,
          cause,
        });
      },
    );
  }

  commit(): Promise<unknown> | undefined {
    if (this.kind !== 'checkpoints' || this.env.settings.checkpointInterval > 0) return undefined;
    return this.unsaved === 0 ? this.stored() : this.sync()?.then(() => this.stored());
  }

  describe(): Checkpoint['kernel'] {
    const { settings, ids, isDurable } = this.env;
    const kernel = { replicas: settings.replicas, ids: isDurable ? ids.storedFor(this) : [] };
    return kernel.replicas === 1 && kernel.ids.length === 0 ? undefined : kernel;
  }

  adopt(kernel: Checkpoint['kernel']): void {
    this.env.ids.restore(this, kernel?.ids ?? []);
  }

  /** The first caller may change what it was given. */
  private copyOf(value: unknown): unknown {
    try {
      return this.env.platform.copy(value);
    } catch {
      return value;
    }
  }
}
