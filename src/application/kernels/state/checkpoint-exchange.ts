import type { InfrastructureError } from '../../../domain/errors';
import { unclonable } from '../error-data';
import type { Message } from '../message';
import type { OverrunWatch } from '../overrun-watch';
import { UNREADABLE } from '../sent-log';
import type { ReplicaMemory } from './replica-memory';

/** Whoever keeps a worker's checkpoints. */
export interface CheckpointKeeper {
  readonly memory: ReplicaMemory;
  snapshot(snapshot: unknown): void;
}

/** One worker's checkpoints as they arrive, and the answers and requests that wait for them. */
export class CheckpointExchange {
  private readonly requests: { resolve(): void; reject(error: unknown): void }[] = [];
  /** The checkpoint that the next answer belongs to. */
  private pending: { readonly snapshot: unknown } | undefined = undefined;
  private isUnreadable = false;

  constructor(
    private readonly name: string,
    private readonly keeper: CheckpointKeeper,
    private readonly watch: OverrunWatch,
  ) {}

  get isRequested(): boolean {
    return this.requests.length > 0;
  }

  request(): Promise<void> {
    return new Promise((resolve, reject) => this.requests.push({ resolve, reject }));
  }

  requestEnded(failure: { readonly error: unknown } | undefined): void {
    const request = this.requests.shift();
    this.watch.endSaving();
    return failure === undefined ? request?.resolve() : request?.reject(failure.error);
  }

  received(snapshot: unknown, isBeforeAnswer: boolean | undefined): void {
    // Until its answer is here too, a crash must take the message's effect and its id together.
    this.pending = { snapshot };
    if (!isBeforeAnswer) this.commit();
  }

  /** A message of the worker's could not be read. */
  missed(): void {
    this.isUnreadable = this.watch.isSaving;
  }

  /** Answers a message whose handler has succeeded. With `unsaved`, the checkpoint that was due before that has failed. */
  answer(message: Message | undefined, value: unknown, unsaved?: { readonly error: unknown }): void {
    const { name } = this;
    const { memory } = this.keeper;
    const failure = this.isUnreadable
      ? { error: unclonable(`The checkpoint of "${name}"`, UNREADABLE, name) }
      : unsaved;
    if (message !== undefined) memory.applied(message, value);
    const stored = this.commit() && message !== undefined ? memory.stored() : undefined;
    if (failure !== undefined) message?.fail(failure.error);
    else if (stored === undefined) message?.succeed(value);
    else message?.succeedAfter(stored, value);
  }

  /** The worker is done with any checkpoint that it had begun. It says whether one has come of that. */
  commit(): boolean {
    const { pending } = this;
    this.watch.endSaving();
    this.isUnreadable = false;
    if (pending === undefined) return false;
    this.pending = undefined;
    this.keeper.snapshot(pending.snapshot);
    return true;
  }

  end(crash: InfrastructureError | undefined): void {
    while (this.isRequested) this.requestEnded(crash && { error: crash });
  }
}
