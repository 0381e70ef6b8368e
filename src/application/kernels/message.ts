import type { Timer } from '../ports/clock';
import type { Cancellation, StrategyContext, Watch } from '../calls/contract/strategy';

/** Follows a one-way message. */
export interface Tracker {
  arrived(status: 'queued' | 'duplicate'): void;
  handled(): void;
}

/** What all attempts of one call have in common. */
export interface Envelope {
  readonly handler: string;
  readonly input: unknown;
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
  /** Set once what it transfers has gone. */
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
  expiry: Timer | undefined = undefined;
  private readonly watch: Watch | undefined;

  constructor(
    readonly envelope: Envelope,
    readonly context: StrategyContext,
    private readonly resolve: (value: unknown) => void,
    private readonly reject: (error: unknown) => void,
  ) {
    this.priority = context.call.priority;
    this.watch = context.cancellable ? context.watch((cancellation) => this.cancel(cancellation)) : undefined;
  }

  succeed(value: unknown): void {
    this.end();
    this.envelope.tracker?.handled();
    this.resolve(value);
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
  }
}
