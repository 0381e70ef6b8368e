import type { Duration } from '../../domain/duration';
import type { DeliveryStatus, MessageOptions } from '../../domain/kernels/definition';
import type { Isolation, LaunchOptions } from '../../domain/kernels/launch-options';
import type { HealthResult } from '../../domain/lifecycle/health';
import type { Timings } from './handler-stats';
import type { MailboxStats } from './mailbox';
import type { ReplicaState } from './replica';

/** A kernel whose definition is not known. */
export interface UntypedKernel {
  readonly handlers: Readonly<Record<string, (state: never, input: unknown) => unknown>>;
}

/** A kernel's definition, as far as its calls' types need it. */
export interface Defined {
  readonly handlers: object;
}

/** The names of a definition's handlers. */
export type HandlerName<D extends Defined> = keyof D['handlers'] & string;
/** What a handler takes. */
type InputOf<Handler> = Handler extends (state: never, input: infer Input, context: never) => unknown
  ? Input
  : never;
/** What a handler gives, once it has been awaited. Of a generator, it is what that returns. */
export type ResultOf<Handler> = Handler extends (...given: never[]) => infer Result
  ? 0 extends 1 & Result
    ? Result
    : Result extends Yielding<unknown, infer Last>
      ? Awaited<Last>
      : Awaited<Result>
  : never;
/** What a handler yields. */
export type ItemOf<Handler> = Handler extends (...given: never[]) => Yielding<infer Item, unknown>
  ? Item
  : unknown;
/** A generator of either kind. */
type Yielding<Item, Last> = AsyncGenerator<Item, Last, never> | Generator<Item, Last, never>;
/** What a definition's `init` takes. */
type DataOf<D> = D extends { init?(data: infer Data, identity: never): unknown } ? Data : unknown;

/** The input may be left out where the handler takes none. */
export type Rest<Handler> =
  undefined extends InputOf<Handler>
    ? [input?: InputOf<Handler>, options?: MessageOptions]
    : [input: InputOf<Handler>, options?: MessageOptions];

/** What has become of a one-way message. */
export interface Delivery {
  readonly status: DeliveryStatus;
  /** How it ends. It never rejects. */
  readonly outcome: Promise<'handled' | 'failed' | 'dropped' | 'expired'>;
}

/** How a kernel is. */
export interface KernelStatus {
  readonly name: string;
  /** `failed` means that a replica's recovery is spent. */
  readonly state: 'starting' | 'running' | 'paused' | 'failed' | 'stopping' | 'stopped';
  readonly isolation: Isolation;
  readonly handlers: readonly string[];
  readonly replicas: readonly ReplicaState[];
}

/** A kernel's own counts since its launch. The orchestrator counts its calls, under the kernel's name. */
export interface KernelMetrics extends MailboxStats {
  /** Handlers at work. */
  readonly running: number;
  /** Messages that did not run because their id was known. */
  readonly duplicates: number;
  readonly crashes: number;
  /** Workers that were replaced because a handler would not stop. */
  readonly replacements: number;
  /** Handlers that threw while their result was still wanted. */
  readonly errors?: number;
  /** How long messages waited for their turn. */
  readonly waiting?: Timings;
  /** How long they then took to be answered. */
  readonly handling?: Timings;
}

/** How long to wait for the messages that a kernel has. */
export interface StopOptions {
  /** Default: 10 s. */
  readonly timeout?: Duration;
  /** Ends the wait sooner. */
  readonly signal?: AbortSignal;
}

/** A running kernel. `D` is the type of its definition, and `F` that of its policy's fallback. */
export interface Kernel<D extends Defined = UntypedKernel, F = never> {
  readonly name: string;
  /** Runs a handler under the kernel's policy, and gives its result. */
  call<N extends HandlerName<D>>(
    handler: N,
    ...rest: Rest<D['handlers'][N]>
  ): Promise<ResultOf<D['handlers'][N]> | F>;
  /** As `call`, but it resolves once the mailbox has the message. It rejects if the mailbox or the policy refuses it. */
  send<N extends HandlerName<D>>(handler: N, ...rest: Rest<D['handlers'][N]>): Promise<Delivery>;
  /** Lets no more messages start. It resolves when the running ones have ended and a checkpoint is taken. */
  pause(): Promise<void>;
  /** Lets messages start again. */
  resume(): void;
  /** Refuses new messages, works off the mailbox, takes a last checkpoint and ends the workers. It rejects if something that was answered could not be stored. */
  stop(options?: StopOptions): Promise<void>;
  /** How it and each of its replicas are now. */
  status(): KernelStatus;
  /** The counts of its mailbox and its workers. */
  metrics(): KernelMetrics;
}

/** Launches kernels and connects them. It is a lifecycle's adapter too: `{ name: 'kernels', adapter: runtime }`. */
export interface KernelRuntime {
  /** Starts a kernel from the file whose default export is its definition, and resolves when every replica is ready. */
  launch<D extends Defined = UntypedKernel, F = never>(
    name: string,
    file: string | URL,
    options?: LaunchOptions<DataOf<D>, F>,
  ): Promise<Kernel<D, F>>;
  /** Starts a kernel on this thread, from the definition itself. */
  launch<D extends Defined, F = never>(
    name: string,
    definition: D,
    options: LaunchOptions<DataOf<D>, F> & { readonly isolation: 'inline' },
  ): Promise<Kernel<D, F>>;
  /** Undefined until it is ready, and once it has stopped. */
  get(name: string): Kernel | undefined;
  /** Every kernel's status, in the order of their launch. */
  list(): KernelStatus[];
  /** By the kernels' names. */
  metrics(): Record<string, KernelMetrics>;
  /** A reading of the hybrid logical clock: larger than that of anything which can have caused this moment. */
  now(): number;
  /** Unhealthy if a kernel has failed or is under critical pressure. Degraded if one is paused, recovering or under pressure. */
  healthCheck(): HealthResult;
  /** Stops every kernel. They can call each other until all have worked off their mailboxes. */
  shutdown(options?: StopOptions): Promise<void>;
}
