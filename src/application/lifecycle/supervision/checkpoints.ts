import { CheckpointError } from '../../../domain/lifecycle/checkpoint-error';
import { isRecord } from '../../../domain/options/rules';
import type { CheckpointStore } from '../../ports/checkpoint-store';

/** The version of one piece of work's state, and the way up from earlier ones. */
export interface StateLayout {
  readonly name: string;
  readonly checkpointVersion: number;
  readonly migrate?: (state: unknown, fromVersion: number) => unknown;
}

/** One piece of work's checkpoints. */
export class Checkpoints {
  /** Set while the latest save is one that failed. */
  lastFailure: { readonly error: unknown } | undefined;
  private saving: Promise<unknown> = Promise.resolve();

  constructor(
    private readonly layout: StateLayout,
    private readonly store: CheckpointStore,
  ) {}

  async restore(): Promise<unknown> {
    const { name, checkpointVersion, migrate } = this.layout;
    await this.saving;
    const saved = await this.store.load(name);
    if (saved === undefined || (saved as unknown) === null) return undefined;
    if (!isRecord(saved) || !Number.isInteger(saved.version) || !('state' in saved)) {
      throw new CheckpointError(
        `The store's checkpoint of "${name}" is not a { version, state } as it was saved`,
      );
    }
    if (saved.version === checkpointVersion) return saved.state;

    const which = `The checkpoint of "${name}" has version ${saved.version}, and this work reads version ${checkpointVersion}`;
    if (saved.version > checkpointVersion) throw new CheckpointError(`${which}: a newer release wrote it`);
    if (migrate === undefined) throw new CheckpointError(`${which}: give it a migrate function`);
    let state: unknown;
    try {
      state = await migrate(saved.state, saved.version);
    } catch (cause) {
      throw new CheckpointError(`${which}, but migrate failed`, { cause });
    }
    if (state === undefined) throw new CheckpointError(`${which}, but migrate returned nothing`);
    return state;
  }

  async save(state: unknown): Promise<void> {
    const { name, checkpointVersion: version } = this.layout;
    const saved = new Promise((resolve) => resolve(this.store.save(name, { version, state })));
    this.saving = Promise.allSettled([this.saving, saved]).then(([, outcome]) => {
      this.lastFailure = outcome.status === 'rejected' ? { error: outcome.reason } : undefined;
    });
    await saved;
  }

  /** Resolves when the saves under way have ended, also those that the work did not wait for. */
  settled(): Promise<unknown> {
    return this.saving;
  }
}
