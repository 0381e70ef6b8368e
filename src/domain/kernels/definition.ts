import type { CallOptions } from '../call-options';
import type { Duration } from '../duration';
import type { ExecutionContext } from '../execution-context';
import { invalid, show } from '../options/complaints';
import { anyObject, callback, check, isRecord } from '../options/rules';
import { contradiction, Shape } from '../options/shape';

/** What one message can say about itself, besides what any call can. `key` also picks the replica. */
export interface MessageOptions extends Omit<CallOptions, 'name'> {
  /** A later message to the same handler with this id gets this one's result, and does not run. */
  readonly id?: string;
  /** Is handed on to every message that this one causes. Default: a new one. */
  readonly correlationId?: string;
  /** It expires if it has not started by then. Default: the mailbox's. */
  readonly maxWait?: Duration;
  /** The replica to go to, from 0. Default: that of the `key`, or else any. */
  readonly replica?: number;
  /** Buffers or ports of the input to move instead of copying. They are unusable here afterwards. */
  readonly transfer?: readonly object[];
}

/** Whether a one-way message has got into the mailbox. */
export type DeliveryStatus = 'queued' | 'duplicate' | 'dropped';

/** Which replica of which kernel this is. */
export interface KernelIdentity {
  readonly name: string;
  /** From 0. */
  readonly replica: number;
  readonly replicas: number;
}

/** The options of a message between kernels. The rest come from its cause. */
type PeerOptions = Omit<MessageOptions, 'signal' | 'deadline' | 'correlationId'>;

/** What a handler is told, and what it can do. */
export interface KernelContext extends ExecutionContext, KernelIdentity {
  /** Whether the caller has given up. Under `thread`, it turns true also in the middle of a loop, as `signal` cannot. */
  readonly aborted: boolean;
  readonly correlationId: string;
  /** How many kernels the message's cause has passed through. */
  readonly hops: number;
  /** A reading of the hybrid logical clock: larger than that of anything which can have caused this moment. */
  now(): number;
  /** Moves these buffers of the result to the caller, instead of copying them. */
  transfer(...buffers: object[]): void;
  /** Takes a checkpoint when this handler has ended, before its caller is answered. */
  checkpoint(): void;
  /** @internal For `stopKernel`. */
  readonly stop?: () => void;
  /** Calls a handler of another kernel, within this message's deadline. */
  call(kernel: string, handler: string, input?: unknown, options?: PeerOptions): Promise<unknown>;
  /** Sends another kernel, or this one, a one-way message. */
  send(kernel: string, handler: string, input?: unknown, options?: PeerOptions): Promise<DeliveryStatus>;
}

/** A kernel's handlers, by name. */
export type Handlers<State> = Readonly<
  Record<string, (state: State, input: never, context: KernelContext) => unknown>
>;

/** An actor: a state, and the handlers that work on it, one message at a time. */
export interface KernelDefinition<State = unknown, H = unknown, Data = unknown, Snapshot = unknown> {
  /** Makes a replica's state, from the `data` that it was launched with. Default: none. */
  init?(data: Data, identity: KernelIdentity): State | PromiseLike<State>;
  /** Each may change the state, and returns the call's result. A generator also yields items to `streamFrom`. */
  readonly handlers: H;
  /** What to keep of the state: anything that can be cloned. Without it, a restart begins with `init`. */
  checkpoint?(state: State): Snapshot | PromiseLike<Snapshot>;
  /** Makes the state of a checkpoint, in place of `init`. Default: the checkpoint itself. */
  restore?(
    snapshot: Snapshot,
    data: Data,
    identity: KernelIdentity,
  ): NoInfer<State> | PromiseLike<NoInfer<State>>;
  /** Releases what the state holds, when the kernel is stopped. */
  close?(state: State): unknown;
}

export type AnyKernel = KernelDefinition<unknown, Handlers<unknown>>;

export const definitionShape = new Shape<AnyKernel>('kernel', {
  rules: {
    init: callback(),
    handlers: anyObject as never,
    checkpoint: callback(),
    restore: callback(),
    close: callback(),
  },
  required: ['handlers'],
  finish({ handlers, ...hooks }) {
    for (const [name, handler] of Object.entries(isRecord(handlers) ? handlers : {})) {
      if (typeof handler !== 'function') throw invalid(`The handler ${show(name)}`, 'a function', handler);
    }
    if ('restore' in hooks && !('checkpoint' in hooks))
      contradiction('kernel.restore has nothing to restore without checkpoint');
  },
});

/** Checks a kernel's definition, and gives it its type. Make it the default export of a file of its own. */
export function defineKernel<
  H extends Handlers<State>,
  State = undefined,
  Data = undefined,
  Snapshot = State,
>(
  definition: KernelDefinition<State, H & Handlers<State>, Data, Snapshot>,
): KernelDefinition<State, H, Data, Snapshot> {
  return definitionShape.make(definition) as KernelDefinition<State, H, Data, Snapshot>;
}

/** Lets a handler end its own kernel, as `kernel.stop()` does: it is still answered, and the mailbox is worked off. */
export function stopKernel(context: KernelContext): void {
  check(`The stop of a handler's context`, callback<() => void>(), context.stop)();
}
