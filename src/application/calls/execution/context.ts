import { LinkedList } from '../../../domain/collections/linked-list';
import { ClockDeadline, earlierOf, type Deadline } from '../../../domain/deadline';
import { CancelledError, ConfigurationError, DeadlineExceededError } from '../../../domain/errors';
import { propertyOf } from '../../../domain/thrown';
import type { Timer } from '../../ports/clock';
import type { Cancellation, DerivedContext, Step, StrategyContext, Watch } from '../contract/strategy';
import type { Call } from './call';
import { noteSignal } from './nested-calls';
import type { Holder } from './wait-graph';

type Listener = (cancellation: Cancellation) => void;

/** The error for a strategy that hands on a copy of its context. */
export function foreignContext(): ConfigurationError {
  return new ConfigurationError(
    'A strategy must pass on the context that it was given, or one derived from it',
  );
}

/** A nested call that was given an attempt's deadline may notice its end before the timeout does. It is a timeout all the same. */
export function blameTimeout(error: unknown, attempt: StrategyContext): void {
  if (error instanceof DeadlineExceededError || propertyOf(error, 'cause') instanceof DeadlineExceededError)
    attempt.expireIfDue();
}

/**
 * A node in a call's tree of attempts. Cancellation travels down the tree through plain callbacks;
 * an `AbortSignal`, which costs more than a whole call, is made only when somebody reads it.
 */
export class Context implements DerivedContext {
  started = false;
  cancellation: Cancellation | undefined = undefined;
  /** The innermost slot or shared work that it runs in. */
  holder: Holder | undefined;
  /** Its place among its call's contexts, and how many of those there were when it was last discarded. */
  private readonly place: number;
  private discardedAt = 0;
  private queued: (() => number)[] | undefined = undefined;
  private ended = false;
  private controller: AbortController | undefined = undefined;
  private watchers: LinkedList<Listener> | undefined = undefined;
  private upstream: Watch | undefined = undefined;
  private timer: Timer | undefined = undefined;
  private expire: (() => void) | undefined = undefined;
  /** Whether its timer bounds `deadline`, or that deadline once somebody has looked at it. */
  private ownDeadline: boolean | Deadline = false;
  private rejectRace: ((reason: unknown) => void) | undefined = undefined;

  constructor(
    readonly call: Call,
    private readonly parent: Context | undefined,
    readonly attempt: number,
    readonly cancellable: boolean,
  ) {
    this.holder = parent?.holder;
    this.place = call.contexts++;
  }

  get name(): string {
    return this.call.name;
  }

  get signal(): AbortSignal {
    if (this.controller === undefined) {
      const controller = (this.controller = new AbortController());
      noteSignal(controller.signal, this.holder ?? this.call.madeIn);
      this.abortSignal();
      this.whenDiscarded(() => {
        const cancellation = this.cancellationAbove();
        if (!cancellation?.sparesWork)
          controller.abort(cancellation?.reason ?? new CancelledError({ policyName: this.name }));
      });
    }
    return this.controller.signal;
  }

  get deadline(): Deadline | undefined {
    const inherited = this.parent === undefined ? this.call.deadline : this.parent.deadline;
    if (this.timer === undefined || this.ownDeadline === false) return inherited;
    if (this.ownDeadline === true)
      this.ownDeadline = new ClockDeadline(this.call.host.clock, this.timer.dueAt);
    return earlierOf(inherited, this.ownDeadline);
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

  own(timer: Timer, setsDeadline: boolean, expire?: () => void): void {
    this.timer?.cancel();
    this.timer = timer;
    this.ownDeadline = setsDeadline;
    this.expire = expire;
    if (this.ended) timer.cancel();
  }

  markStarted(): void {
    this.started = true;
    this.parent?.markStarted();
  }

  discard(except?: StrategyContext): void {
    this.discardedAt = except instanceof Context ? except.place : this.call.contexts;
    if (this.call.aborts !== undefined) this.takeSignals(this.discardedAt)?.();
  }

  takeSignals(before = Infinity): (() => void) | undefined {
    const { call } = this;
    const taken = call.aborts?.filter(
      ([context]) => (context as Context).place < before && this.contains(context as Context),
    );
    if (taken === undefined || taken.length === 0) return undefined;
    call.aborts = call.aborts?.filter((each) => !taken.includes(each));
    return () => taken.forEach(([, abort]) => abort());
  }

  whenDiscarded(abort: () => void): void {
    if (this.hasDiscarded(this.place)) abort();
    else this.call.aborts = [...(this.call.aborts ?? []), [this, abort]];
  }

  queuedMs(): number {
    return this.queued === undefined ? 0 : this.queued.reduce((sum, measure) => sum + measure(), 0);
  }

  addQueued(measure: () => number): void {
    (this.queued ??= []).push(measure);
    this.parent?.addQueued(measure);
  }

  expireIfDue(): void {
    const { timer, expire } = this;
    if (expire !== undefined && !this.ended && (timer?.dueAt ?? Infinity) <= this.call.host.clock.now())
      expire();
    else this.parent?.expireIfDue();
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
    // Also an attempt that has ended, whose outcome was still on its way to the caller.
    if (!cancellation.sparesWork) this.discard();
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
          if (typeof this.ownDeadline === 'object' && this.ownDeadline.expired) this.call.isCutShort = true;
          this.end();
          resolve(value);
        },
        (error: unknown) => {
          if (this.expire !== undefined) blameTimeout(error, this);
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

  private contains(other: Context | undefined): boolean {
    return other !== undefined && (other === this || this.contains(other.parent));
  }

  private hasDiscarded(place: number): boolean {
    return place < this.discardedAt || this.parent?.hasDiscarded(place) === true;
  }

  private cancellationAbove(): Cancellation | undefined {
    return this.cancellation ?? this.parent?.cancellationAbove();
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
