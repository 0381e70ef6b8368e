import { WaitQueue } from '../../../domain/collections/wait-queue';
import type { StrategyContext } from '../../calls/contract/strategy';
import { beginWait } from '../../calls/execution/holding';
import type { Wait } from '../../calls/execution/wait-graph';
import { isPending, type Awaitable } from '../../ports/awaitable';
import type { Clock, Timer, TimerOptions } from '../../ports/clock';
import { REFUSED, type Permit, type Refusal } from '../../ports/store';
import { storeFailed, whenAnswered } from '../../ports/store-failure';

/** Sums of fractional milliseconds can miss by this much. */
const ROUNDING_MS = 1e-6;

/** The most waiters that a remote source is asked about at once. */
const MAX_STRIDE = 256;

interface Waiter<P> {
  readonly priority: number;
  readonly cost: number;
  readonly givesUpAt: number;
  readonly timerOptions: TimerOptions | undefined;
  waiting: boolean;
  answer(admission: P | Refusal): void;
  fail(error: unknown): void;
}

/** Admits calls as a source has permits for them, and lets the others wait their turn. Every limiter is one. */
export abstract class Gate<P extends Permit> {
  private readonly queue = new WaitQueue<Waiter<P>>();
  /** Runs out when time alone will have a permit for the first waiter. */
  private alarm: Timer | undefined = undefined;
  /** Whether a remote source is being asked on behalf of the first waiters. */
  private asking = false;
  /** For how many. It doubles while all are admitted, or a queue could move only one place a round trip. */
  private stride = 1;
  private wakes = 0;

  constructor(
    readonly name: string,
    protected readonly clock: Clock,
  ) {}

  /** How many calls may wait. */
  protected abstract readonly maxQueue: number;
  /** How many milliseconds a call may wait. */
  protected abstract readonly maxWait: number;
  /** Whether no permit can come before a refusal's `retryAfterMs`. Otherwise that only says when to ask again. */
  protected abstract readonly isWaitCertain: boolean;
  protected abstract acquire(cost: number): Awaitable<P | Refusal>;
  /** Returns a permit that came for a call that has left. */
  protected abstract discard(permit: P): void;
  /** The least that a call of `cost` must wait behind calls of `costAhead`, where that can be known. */
  protected abstract leastWait(costAhead: number, cost: number, first: FirstInLine): number | undefined;

  /** Describes a wait here, where it can be part of a circle. `refuse` ends it. */
  protected trace?(refuse: (cycle: string) => void): Wait | undefined;

  get queued(): number {
    return this.queue.size;
  }

  /** Answers at once if it can. It rejects if the call is cancelled while it waits, or if the source fails. */
  enter(context: StrategyContext, cost: number): P | Refusal | Promise<P | Refusal> {
    const { first } = this.queue;
    if (first !== undefined && first.priority >= context.call.priority)
      return this.queueBehind(first, context, cost);

    const answer = this.ask(cost);
    if (isPending(answer)) return this.enterLater(answer, context, cost);
    return answer.admitted ? answer : this.join(context, cost, answer, true);
  }

  /** Serves the waiters for as long as the source has permits. Call it whenever the source may have more. */
  protected wake(): void {
    this.wakes++;
    if (this.asking) return;
    this.alarm?.cancel();
    this.alarm = undefined;
    for (let waiter = this.queue.first; waiter !== undefined; waiter = this.queue.first) {
      try {
        const answer = this.ask(waiter.cost);
        if (isPending(answer)) return this.serveLater(waiter, answer);
        if (!this.serve(waiter, answer)) return;
      } catch (error) {
        waiter.fail(error);
      }
    }
  }

  private ask(cost: number): P | Refusal | Promise<P | Refusal> {
    try {
      const answer = this.acquire(cost);
      return isPending(answer) ? whenAnswered(answer, this.name) : answer;
    } catch (error) {
      return storeFailed(error, this.name);
    }
  }

  private async enterLater(
    pending: PromiseLike<P | Refusal>,
    context: StrategyContext,
    cost: number,
  ): Promise<P | Refusal> {
    const { wakes } = this;
    const answer = await pending;
    if (answer.admitted) return answer;
    const isFirst = (this.queue.first?.priority ?? -1) < context.call.priority;
    const joined = this.join(context, cost, answer, isFirst);
    // A permit that came back while the refusal was on its way woke nobody.
    if (this.wakes !== wakes) this.wake();
    return joined;
  }

  private queueBehind(
    first: Waiter<P>,
    context: StrategyContext,
    cost: number,
  ): Refusal | Promise<P | Refusal> {
    const waitMs = Math.max(0, (this.alarm?.dueAt ?? 0) - this.clock.now());
    const costAhead = this.queue.costAheadOf(context.call.priority);
    const retryAfterMs = this.leastWait(costAhead, cost, { cost: first.cost, waitMs });
    return this.join(
      context,
      cost,
      retryAfterMs === undefined ? REFUSED : { admitted: false, retryAfterMs },
      false,
    );
  }

  /** Queues the call, unless it is clear already that `refusal` is all it would get. */
  private join(
    context: StrategyContext,
    cost: number,
    refusal: Refusal,
    isFirst: boolean,
  ): Refusal | Promise<P | Refusal> {
    const { maxWait, maxQueue, queue } = this;
    if (maxWait === 0 || maxQueue === 0) return refusal;
    if (context.cancellation !== undefined) return Promise.reject(context.cancellation.reason);

    const { retryAfterMs } = refusal;
    const longestWait = Math.min(maxWait + ROUNDING_MS, context.deadline?.remaining() ?? Infinity);
    if (this.isWaitCertain && retryAfterMs !== undefined && retryAfterMs >= longestWait) return refusal;
    if (queue.size >= maxQueue) {
      if (queue.last === undefined || queue.last.priority >= context.call.priority) return refusal;
      queue.last.answer(REFUSED);
    }
    if (isFirst) this.setAlarm(retryAfterMs, context.call.timerOptions);
    return this.wait(context, cost);
  }

  private wait(context: StrategyContext, cost: number): Promise<P | Refusal> {
    const { timerOptions } = context.call;
    // Through a promise, so that the call resumes in its own async context and on an empty stack.
    return new Promise((resolve, reject) => {
      const leave = (): void => {
        if (!waiter.waiting) return;
        waiter.waiting = false;
        place.stop();
        watch.stop();
        timer?.cancel();
        traced?.end();
      };
      const waiter: Waiter<P> = {
        priority: context.call.priority,
        cost,
        givesUpAt: this.clock.now() + this.maxWait,
        timerOptions,
        waiting: true,
        answer: (admission) => (leave(), resolve(admission)),
        fail: (error) => (leave(), reject(error)),
      };
      const place = this.queue.add(waiter);
      const watch = context.watch(({ reason }) => this.dismiss(waiter, () => waiter.fail(reason)));
      const timer =
        this.maxWait === Infinity
          ? undefined
          : this.clock.setTimer(this.maxWait, () => this.expire(waiter), timerOptions);
      const traced = this.trace?.((cycle) =>
        this.dismiss(waiter, () => waiter.answer({ admitted: false, cycle })),
      );
      if (traced !== undefined) beginWait(context, traced);
    });
  }

  private expire(waiter: Waiter<P>): void {
    // A permit that falls due at the same instant is still in time.
    if (this.alarm !== undefined && this.alarm.dueAt <= this.clock.now() + ROUNDING_MS) this.wake();
    this.dismiss(waiter, () => waiter.answer(REFUSED));
  }

  private dismiss(waiter: Waiter<P>, settle: () => void): void {
    const wasFirst = this.queue.first === waiter;
    settle();
    if (wasFirst) this.wake();
  }

  /** Whether the line has moved on, so that the next waiter can be asked for. */
  private serve(waiter: Waiter<P>, answer: P | Refusal): boolean {
    if (answer.admitted) {
      if (waiter.waiting) waiter.answer(answer);
      else this.discard(answer);
      return true;
    }
    const { retryAfterMs } = answer;
    const isTooLate =
      retryAfterMs !== undefined && this.clock.now() + retryAfterMs > waiter.givesUpAt + ROUNDING_MS;
    if (isTooLate && this.isWaitCertain) waiter.answer(answer);
    if (this.queue.first !== waiter) return true;
    this.setAlarm(retryAfterMs, waiter.timerOptions);
    return false;
  }

  private serveLater(first: Waiter<P>, pending: PromiseLike<P | Refusal>): void {
    const { wakes } = this;
    this.asking = true;
    const followers = this.queue.equalsOfFirst(this.stride - 1);
    const answers = [pending, ...followers.map(async ({ cost }) => this.ask(cost))];
    void Promise.allSettled(answers).then((outcomes) => {
      let movedOn = true;
      for (const [index, waiter] of [first, ...followers].entries()) {
        const outcome = outcomes[index];
        if (outcome?.status !== 'fulfilled') waiter.fail(outcome?.reason);
        else if (movedOn) movedOn = this.serve(waiter, outcome.value);
        else if (outcome.value.admitted) this.serve(waiter, outcome.value);
      }
      this.stride = movedOn ? Math.min(MAX_STRIDE, 2 * outcomes.length) : 1;
      this.asking = false;
      if (movedOn || this.wakes !== wakes) this.wake();
    });
  }

  private setAlarm(delayMs: number | undefined, options: TimerOptions | undefined): void {
    this.alarm?.cancel();
    this.alarm =
      delayMs === undefined
        ? undefined
        : this.clock.setTimer(delayMs, () => this.wake(), { ...options, lasting: true });
  }
}

/** The first waiter's cost, and the milliseconds until its permit. */
export interface FirstInLine {
  readonly cost: number;
  readonly waitMs: number;
}
