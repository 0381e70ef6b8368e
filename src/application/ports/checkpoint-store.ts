import { withMethods } from '../../domain/options/rules';
import type { Awaitable } from './awaitable';

/** What supervised work saved. */
export interface Checkpoint {
  /** The version of the state's layout, as the work declared it. */
  readonly version: number;
  readonly state: unknown;
  /** What a kernel keeps beside its state, as plain JSON. Store it together with the rest. */
  readonly kernel?: {
    /** Among how many replicas the keys were spread. */
    readonly replicas: number;
    /** The ids of the messages that the state has had, each with its result, or with null if that was too large. */
    readonly ids: readonly (readonly [id: string, result: string | null])[];
  };
}

/** Keeps the latest checkpoint under each name. */
export interface CheckpointStore {
  /** Undefined only if none was ever saved. It throws `CheckpointError` for one that is there but unusable. */
  load(name: string): Awaitable<Checkpoint | undefined>;
  /** Replaces it whole or not at all, with the state as it is at the moment of the call. */
  save(name: string, checkpoint: Checkpoint): Awaitable<void>;
}

export const checkpointStoreRule = withMethods<CheckpointStore>(
  'an object with load() and save()',
  'load',
  'save',
);
