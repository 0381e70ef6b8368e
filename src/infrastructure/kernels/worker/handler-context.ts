import type { Extras, PeerRequest } from '../../../application/kernels/worker-port';
import { ClockDeadline, type Deadline } from '../../../domain/deadline';
import { CancelledError } from '../../../domain/errors';
import type {
  DeliveryStatus,
  KernelContext,
  KernelIdentity,
  MessageOptions,
} from '../../../domain/kernels/definition';
import { machineClock } from '../platform';

const MACHINE = { now: machineClock };

/** What a context needs of its actor. */
export interface HandlerHost {
  readonly identity: KernelIdentity;
  readonly origin: string;
  now(): number;
  isCancelled(sequence: number): boolean;
  ask(sequence: number, request: PeerRequest): Promise<unknown>;
  askToStop(): void;
}

/** A message, as its handler sees it. Whatever costs something is made only when it is read. */
export class HandlerContext implements KernelContext {
  moved: object[] | undefined = undefined;
  wantsCheckpoint = false;
  private controller: AbortController | undefined = undefined;

  constructor(
    private readonly host: HandlerHost,
    readonly sequence: number,
    readonly handler: string,
    private readonly number: number,
    private readonly extras: Extras | undefined,
  ) {}

  get name(): string {
    return this.host.identity.name;
  }

  get replica(): number {
    return this.host.identity.replica;
  }

  get replicas(): number {
    return this.host.identity.replicas;
  }

  get attempt(): number {
    return this.extras?.attempt ?? 1;
  }

  get isStreamed(): boolean {
    return this.extras?.isStreamed === true;
  }

  get hops(): number {
    return this.extras?.hops ?? 0;
  }

  get correlationId(): string {
    return this.extras?.correlationId ?? `${this.host.origin}-${this.number}`;
  }

  get deadline(): Deadline | undefined {
    const expiresAt = this.extras?.expiresAt;
    return expiresAt === undefined ? undefined : new ClockDeadline(MACHINE, expiresAt);
  }

  get aborted(): boolean {
    return this.controller?.signal.aborted === true || this.host.isCancelled(this.sequence);
  }

  get signal(): AbortSignal {
    // A loop that has not let the reason in yet.
    if (this.aborted) this.abort(new CancelledError({ policyName: this.name }));
    return (this.controller ??= new AbortController()).signal;
  }

  abort(reason: unknown): void {
    (this.controller ??= new AbortController()).abort(reason);
  }

  // Getters, so that they work when a handler takes the context apart.
  get now(): KernelContext['now'] {
    return () => this.host.now();
  }

  get transfer(): KernelContext['transfer'] {
    return (...buffers) => void (this.moved ??= []).push(...buffers);
  }

  get checkpoint(): KernelContext['checkpoint'] {
    return () => {
      this.wantsCheckpoint = true;
    };
  }

  get stop(): () => void {
    return () => this.host.askToStop();
  }

  get call(): KernelContext['call'] {
    return (...request) => this.ask(false, ...request);
  }

  get send(): KernelContext['send'] {
    return (...request) => this.ask(true, ...request) as Promise<DeliveryStatus>;
  }

  private ask(
    isOneWay: boolean,
    kernel: string,
    handler: string,
    input?: unknown,
    given?: MessageOptions,
  ): Promise<unknown> {
    // These come from the message's cause, and could not be cloned.
    const options = given && { ...given, signal: undefined, deadline: undefined };
    const { correlationId, sequence } = this;
    const hops = this.hops + 1;
    return this.host.ask(sequence, { isOneWay, kernel, handler, input, options, correlationId, hops });
  }
}
