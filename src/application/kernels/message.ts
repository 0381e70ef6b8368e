import type { Timer } from '../ports/clock';
import type { Cancellation, StrategyContext, Watch } from '../calls/contract/strategy';

/** The option that marks a deadline as a remote client's. */
export const HAS_FOREIGN_DEADLINE = Symbol('hasForeignDeadline');

/** Follows a one-way message. */
export interface Tracker {
  arrived(status: 'queued' | 'duplicate'): void;
  handled(): void;
}

/** Takes what a handler yields. It calls `taken` when the reader has got that item. */
export type Sink = (item: unknown, taken: () => void) => void;

/** What all attempts of one call have in common. */
export interface Envelope {
  readonly handler: string;
  readonly input: unknown;
  /** With its handler and partition. */
  readonly id: string | undefined;
  /** Counts the runtime's calls. */
  readonly number: number;
  readonly correlationId: string | undefined;
  readonly hops: number;
  /** Undefined if any will do. */
  readonly replica: number | undefined;
  readonly maxWait: number | undefined;
  readonly transfer: readonly object[] | undefined;
  /** False where waiting for room could never end. */
  readonly mayBlock: boolean;
  readonly tracker: Tracker | undefined;
  readonly sink: Sink | undefined;
  /** Whether its sender has set a deadline for it, as opposed to one that it inherits, perhaps from a remote client. */
  readonly hasOwnDeadline: boolean;
  /** Set once what it transfers has gone, or its handler has yielded. */
  isSpent: boolean;
}

/** The mailbox or the worker that has a message at the moment. */
export interface Holder {
  /** Gives it up, unless it has started. */
  withdraw(message: Message): boolean;
  /** Asks the handler of one that has started to stop. */
  interrupt?(message: Message, cancellation: Cancellation): void;
}

/** One attempt, on its way to a handler. */
export class Message {
  readonly priority: number;
  readonly cost = 1;
  /** Its place in the order of arrival. */
  order = 0;
  holder: Holder | undefined = undefined;
  place: Watch | undefined = undefined;
  /** Its sequence number with the worker that has it. */
  sequence = 0;
  /** How many workers have ended with it next in line. */
  crashesSeen = 0;
  /** When it came to the mailbox. */
  postedAt = 0;
  expiry: Pick<Timer, 'cancel'> | undefined = undefined;
  /** Is called when it can no longer have an effect, which may be after its caller's answer. */
  onEnd: (() => void) | undefined = undefined;
  private readonly watch: Watch | undefined;

  constructor(
    readonly envelope: Envelope,
    readonly context: StrategyContext,
    private readonly resolve: (value: unknown) => void,
    readonly reject: (error: unknown) => void,
  ) {
    this.priority = context.call.priority;
    this.watch = context.cancellable ? context.watch((cancellation) => this.cancel(cancellation)) : undefined;
  }

  /** Such a deadline says nothing of how long the handler may take. */
  get isDeadlineForeign(): boolean {
    return !this.envelope.hasOwnDeadline && this.context.call.deadline !== undefined;
  }

  succeed(value: unknown): void {
    this.end();
    this.envelope.tracker?.handled();
    this.resolve(value);
  }

  /** Its handler has ended, and its answer waits until the store has its effect. */
  succeedAfter(stored: Promise<unknown>, value: unknown): void {
    this.end();
    stored.then(() => this.succeed(value), this.reject);
  }

  fail(error: unknown): void {
    this.end();
    this.reject(error);
  }

  // The policy has answered its caller already. A message that runs ends only with its handler, as work in a bulkhead must.
  private cancel(cancellation: Cancellation): void {
    if (this.holder?.withdraw(this)) this.fail(cancellation.reason);
    else if (!cancellation.sparesWork) this.holder?.interrupt?.(this, cancellation);
  }

  private end(): void {
    this.holder = undefined;
    this.watch?.stop();
    this.expiry?.cancel();
    const { onEnd } = this;
    this.onEnd = undefined;
    onEnd?.();
  }
}
