import type { KernelIdentity, MessageOptions } from '../../domain/kernels/definition';

/** Whatever was thrown, in a form that can be cloned. */
export type ErrorData =
  | { readonly thrown: unknown; readonly nested?: readonly NestedError[] }
  | {
      readonly kind?: string;
      readonly fields: Readonly<Record<string, unknown>>;
      readonly cause?: ErrorData;
      readonly errors?: readonly ErrorData[];
      /** The fields that are not enumerable. */
      readonly hidden?: readonly string[];
      readonly nested?: readonly NestedError[];
    };

/** An error within another's details, and the object, array, map or set where it belongs. */
export type NestedError = readonly [holder: object, key: unknown, error: ErrorData];

export interface StartParams {
  readonly identity: KernelIdentity;
  readonly data: unknown;
  /** Undefined if there is no checkpoint. */
  readonly snapshot: unknown;
  readonly checkpointInterval: number;
  /** With a message's number, it makes the correlation id of one that has none. */
  readonly origin: string;
}

/** What few messages have. */
export interface Extras {
  readonly correlationId: string | undefined;
  readonly hops: number;
  readonly attempt: number;
  /** By the machine's monotonic clock, which every thread and process shares. */
  readonly expiresAt: number | undefined;
  /** Whether somebody reads what the handler yields. */
  readonly isStreamed?: boolean;
}

/** What a definition remembers: nothing, a state that ends with its worker, or one that it takes checkpoints of. */
export type Memory = 'none' | 'volatile' | 'checkpoints';

export interface PeerRequest {
  readonly isOneWay: boolean;
  readonly kernel: string;
  readonly handler: string;
  readonly input: unknown;
  readonly options: MessageOptions | undefined;
  readonly correlationId: string;
  /** Counting this one. */
  readonly hops: number;
}

/** The other side's message at this place in the order, from 1, could not be read. */
type Missed = readonly [type: 'missed', time: number, place: number];

// Tuples, since the keys of an object would be cloned with every message. `time` is the hybrid clock's.
export type ToWorker =
  | readonly [type: 'start', time: number, params: StartParams]
  | readonly [
      type: 'run',
      time: number,
      sequence: number,
      handler: string,
      input: unknown,
      number: number,
      extras: Extras | undefined,
    ]
  | readonly [type: 'cancel', time: number, sequence: number, reason: ErrorData]
  | readonly [
      type: 'answer',
      time: number,
      request: number,
      outcome: { readonly value: unknown } | { readonly error: ErrorData },
    ]
  | Missed
  | readonly [type: 'more', time: number, sequence: number]
  | readonly [type: 'sync', time: number, isLast: boolean];

export type FromWorker =
  | readonly [type: 'ready', time: number, handlers: readonly string[], memory?: Memory]
  // The handler has succeeded, and the checkpoint that was due before its answer has not.
  | readonly [type: 'unsaved', time: number, sequence: number, value: unknown, error: ErrorData]
  // `saving`: a checkpoint begins, so no handler runs. `stop`: a handler asks for the end of its kernel.
  | readonly [type: 'saving' | 'stop', time: number]
  | readonly [type: 'result' | 'yield', time: number, sequence: number, value: unknown]
  | readonly [type: 'failure', time: number, sequence: number, error: ErrorData]
  | readonly [type: 'started', time: number, sequence: number]
  | readonly [type: 'snapshot', time: number, snapshot: unknown, isBeforeAnswer?: boolean]
  | readonly [type: 'ask', time: number, sequence: number, request: number, what: PeerRequest]
  | Missed
  | readonly [type: 'synced', time: number, error: ErrorData | undefined]
  | readonly [type: 'fault' | 'fatal', time: number, error: ErrorData];

/** A thread, a process, or a stand-in for one. */
export interface KernelWorker {
  /** Memory that both sides see, if there is any. Only then can a message be handed over early and taken back. */
  readonly claims: Int32Array | undefined;
  /** Throws if the message cannot be cloned. */
  post(message: ToWorker, transfer?: readonly object[]): void;
  /** Whether it is to keep the process alive. */
  hold(holds: boolean): void;
  /** Ends it, without waiting. Its listener hears no more. */
  kill(): void;
}

export interface WorkerListener {
  receive(message: FromWorker): void;
  /** A message could not be read. */
  missed(): void;
  /** After its last message. `how` completes "The worker …". */
  ended(how: string, cause?: unknown): void;
}

export type Spawn = (listener: WorkerListener) => KernelWorker;

/** What kernels need of the machine. */
export interface KernelPlatform {
  /** Milliseconds since 1970. */
  readonly wallClock: () => number;
  /** Milliseconds on the clock of `Extras.expiresAt`. */
  readonly machineClock: () => number;
  readonly canClone: (value: unknown) => boolean;
  /** A copy that later changes to the value do not reach. What is in `keep` stays itself. It throws if the value cannot be cloned. */
  readonly copy: (value: unknown, keep?: readonly object[]) => unknown;
  /** A value as text, for a store that takes only JSON. It throws if that cannot be done. */
  readonly pack: (value: unknown) => string;
  readonly unpack: (text: string) => unknown;
  /** Calls back once the messages that have already arrived have been received. */
  readonly afterMessages: (callback: () => void) => void;
  /** A string that no other runtime has. */
  readonly origin: string;
}
