import { ClockDeadline, earlierOf, type Deadline } from '../../../domain/deadline';
import { ConfigurationError } from '../../../domain/errors';
import type { Timer } from '../../ports/clock';
import type { Cancellation, DerivedContext, Step, Watch } from '../contract/strategy';
import type { Call } from './call';
import { LinkedList } from '../../../domain/collections/linked-list';

type Listener = (cancellation: Cancellation) => void;

/** The error for a strategy that hands on a copy of its context. */
export function foreignContext(): ConfigurationError {
  return new ConfigurationError(
    'A strategy must pass on the context that it was given, or one derived from it',
  );
}

/**
 * A node in a call's tree of attempts. Cancellation travels down the tree through plain callbacks;
 * an `AbortSignal`, which costs more than a whole call, is made only when somebody reads it.
 */
export class Context implements DerivedContext {
  started = false;
  cancellation: Cancellation | undefined = undefined;
  private ended = false;
  private controller: AbortController | undefined = undefined;
  private watchers: LinkedList<Listener> | undefined = undefined;
  private upstream: Watch | undefined = undefined;
  private timer: Timer | undefined = undefined;
  private timerSetsDeadline = false;
  private rejectRace: ((reason: unknown) => void) | undefined = undefined;

  constructor(
    readonly call: Call,
    private readonly parent: Context | undefined,
    readonly attempt: number,
    readonly cancellable: boolean,
  ) {}

  get name(): string {
    return this.call.name;
  }

  get signal(): AbortSignal {
    if (this.controller === undefined) {
      this.controller = new AbortController();
      this.abortSignal();
    }
    return this.controller.signal;
  }

  get deadline(): Deadline | undefined {
    const inherited = this.parent === undefined ? this.call.deadline : this.parent.deadline;
    if (this.timer === undefined || !this.timerSetsDeadline) return inherited;
    return earlierOf(inherited, new ClockDeadline(this.call.host.clock, this.timer.dueAt));
  }

  watch(listener: Listener): Watch {
    return (this.watchers ??= new LinkedList()).push(listener);
  }

  derive(): Context {
    return this.child(this.attempt);
  }

  nextAttempt(): Context {
    return this.child(++this.call.attempts);
  }

  detach(): Context {
    return new Context(this.call.detached(), undefined, this.attempt, true);
  }

  /** Takes charge of the subscription through which this context is cancelled from above. */
  follow(upstream: Watch): void {
    this.upstream = upstream;
  }

  own(timer: Timer, setsDeadline: boolean): void {
    this.timer?.cancel();
    this.timer = timer;
    this.timerSetsDeadline = setsDeadline;
    if (this.ended) timer.cancel();
  }

  markStarted(): void {
    this.started = true;
    this.parent?.markStarted();
  }

  cancel(cancellation: Cancellation): void {
    if (this.ended) return;
    this.end();
    this.cancellation = cancellation;
    this.rejectRace?.(cancellation.reason);
    this.watchers?.drain((listener) => {
      try {
        listener(cancellation);
      } catch (error) {
        this.call.host.fault('A watcher', error);
      }
    });
    this.abortSignal();
  }

  run(step: Step): Promise<unknown> {
    const outcome = step(this);
    // Beside the caller's own handlers and ahead of them, since to pass an error on would cost a throw.
    const end = (): void => this.end();
    outcome.then(end, end);
    return outcome;
  }

  race(step: Step): Promise<unknown> {
    return new Promise((resolve, reject) => {
      this.rejectRace = reject;
      step(this).then(
        (value) => {
          this.end();
          resolve(value);
        },
        (error: unknown) => {
          this.end();
          reject(error);
        },
      );
    });
  }

  private child(attempt: number): Context {
    const child = new Context(this.call, this, attempt, true);
    if (this.cancellation !== undefined) child.cancel(this.cancellation);
    else if (this.cancellable) child.follow(this.watch(child.cancel.bind(child)));
    return child;
  }

  private end(): void {
    this.ended = true;
    this.upstream?.stop();
    this.timer?.cancel();
  }

  private abortSignal(): void {
    const { cancellation } = this;
    if (cancellation !== undefined && !cancellation.sparesWork) this.controller?.abort(cancellation.reason);
  }
}
