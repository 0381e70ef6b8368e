import { fromErrorData, toErrorData, unclonable } from '../../../application/kernels/error-data';
import { SentLog, UNREADABLE } from '../../../application/kernels/sent-log';
import { ClaimTable } from '../../../application/kernels/claim-table';
import type {
  ErrorData,
  FromWorker,
  PeerRequest,
  StartParams,
  ToWorker,
} from '../../../application/kernels/worker-port';
import { isPending } from '../../../application/ports/awaitable';
import { CancelledError, ConfigurationError } from '../../../domain/errors';
import { definitionShape, type AnyKernel, type KernelIdentity } from '../../../domain/kernels/definition';
import { HybridClock } from '../../../domain/kernels/hybrid-clock';
import { reduce, REDUCE_HANDLER, type NumberArray, type Reduction } from '../../../domain/kernels/reduction';
import { isRecord } from '../../../domain/options/rules';
import { LONGEST_TIMEOUT_MS } from '../../time/shared-timers';
import { canClone, machineClock, wallClock } from '../platform';
import { HandlerContext, type HandlerHost } from './handler-context';
import { TaskQueue, type Task } from './task-queue';
import { isGenerator, Yielder } from './yielder';

type Run = Extract<ToWorker, { 0: 'run' }>;

const BUILT_IN: AnyKernel = {
  handlers: {
    [REDUCE_HANDLER]: (_, [values, operation]: [NumberArray, Reduction]) => reduce(values, operation),
  },
};

const dataOf = (error: unknown): ErrorData => toErrorData(error, canClone);

/** A worker's side of its channel. */
interface WorkerChannel {
  readonly claims: Int32Array | undefined;
  post(message: FromWorker, transfer?: readonly object[]): void;
  /** Resolves when what has been posted or printed would outlive the worker. */
  flush(): Promise<unknown>;
}

/** A kernel's state and its handlers, inside a worker. It does one thing at a time, in order. */
export class Actor implements HandlerHost {
  identity: KernelIdentity = { name: '', replica: 0, replicas: 1 };
  origin = '';
  private definition: AnyKernel = { handlers: {} };
  private state: unknown = undefined;
  private checkpointInterval = 0;
  /** Runs while the state has changed since the last checkpoint. */
  private checkpointTimer: NodeJS.Timeout | undefined = undefined;
  private checkpointDueAt = Infinity;
  private readonly time = new HybridClock(wallClock);
  private readonly claims: ClaimTable | undefined;
  private readonly tasks = new TaskQueue();
  private current: HandlerContext | undefined = undefined;
  private yielder: Yielder | undefined = undefined;
  /** A cancellation can overtake the message that it is for. */
  private lastCancelled = 0;
  private readonly asked = new Map<number, { resolve(value: unknown): void; reject(error: unknown): void }>();
  private requests = 0;
  private readonly sent = new SentLog();
  private received = 0;

  constructor(
    private readonly load: () => Promise<unknown>,
    private readonly channel: WorkerChannel,
  ) {
    this.claims = channel.claims && new ClaimTable(channel.claims);
  }

  missed(): void {
    this.post(['missed', this.now(), ++this.received]);
  }

  receive(message: ToWorker): void {
    this.received++;
    this.time.observe(message[1]);
    switch (message[0]) {
      case 'run':
        return this.tasks.perform(() => this.begin(message));
      case 'start':
        return this.tasks.perform(() => this.start(message[2]).catch((error: unknown) => this.die(error)));
      case 'sync':
        return this.tasks.perform(() => this.sync(message[2]));
      case 'cancel':
        this.lastCancelled = message[2];
        if (this.current?.sequence === message[2]) this.current.abort(fromErrorData(message[3]));
        return;
      case 'more':
        return this.yielder?.context.sequence === message[2] ? this.yielder.more() : undefined;
      case 'missed':
        return this.failUnreadable(this.sent.subjectAt(message[2]));
      case 'answer': {
        const [waiting, outcome] = [this.asked.get(message[2]), message[3]];
        this.asked.delete(message[2]);
        return 'error' in outcome
          ? waiting?.reject(fromErrorData(outcome.error))
          : waiting?.resolve(outcome.value);
      }
    }
  }

  /** Tells the host of an error that nothing caught, and starts no more. */
  die(error: unknown): void {
    this.post(['fatal', this.now(), dataOf(error)]);
    this.abandon();
  }

  abandon(): void {
    clearTimeout(this.checkpointTimer);
    this.tasks.close();
    this.current?.abort(new CancelledError({ policyName: this.identity.name }));
  }

  now(): number {
    return this.time.now();
  }

  isCancelled(sequence: number): boolean {
    return this.lastCancelled === sequence || this.claims?.isCancelled(sequence) === true;
  }

  askToStop(): void {
    this.post(['stop', this.now()]);
  }

  ask(sequence: number, request: PeerRequest): Promise<unknown> {
    return new Promise((resolve, reject) => {
      try {
        const number = ++this.requests;
        this.post(['ask', this.now(), sequence, number, request], -number, request.options?.transfer);
        this.asked.set(number, { resolve, reject });
      } catch (error) {
        reject(unclonable(`The input of "${request.kernel}".${request.handler}`, error, this.identity.name));
      }
    });
  }

  private post(message: FromWorker, subject = 0, transfer?: readonly object[]): void {
    this.channel.post(message, transfer);
    this.sent.add(subject);
  }

  /** The host could not read a message. */
  private failUnreadable(subject: number): void {
    const { name } = this.identity;
    const errorOf = (what: string): Error => unclonable(`${what} "${name}"`, UNREADABLE, name);
    if (subject > 0 && subject === this.current?.sequence) this.current.abort(errorOf('An item of'));
    else if (subject > 0) this.post(['failure', this.now(), subject, dataOf(errorOf('A result of'))]);
    else if (subject === 0) this.post(['fault', this.now(), dataOf(errorOf('The checkpoint of'))]);
    else this.asked.get(-subject)?.reject(errorOf('An input from'));
    this.asked.delete(-subject);
  }

  private async start({ identity, origin, data, snapshot, checkpointInterval }: StartParams): Promise<void> {
    Object.assign(this, { identity, origin, checkpointInterval });
    const exported = await this.load();
    if (!isRecord(exported) || !('handlers' in exported)) {
      throw new ConfigurationError(
        `A kernel's file must have defineKernel({ handlers }) as its default export`,
      );
    }
    const definition = (this.definition = definitionShape.make(exported));
    if (snapshot !== undefined && definition.checkpoint !== undefined) {
      this.state =
        definition.restore === undefined ? snapshot : await definition.restore(snapshot, data, identity);
    } else {
      this.state = await definition.init?.(data, identity);
      // So that a checkpoint which cannot be taken shows at the launch, and not after a crash.
      await this.takeCheckpoint(false);
    }
    const memory = definition.checkpoint ? 'checkpoints' : definition.init ? 'volatile' : 'none';
    this.post(['ready', this.now(), Object.keys(definition.handlers), memory]);
  }

  private begin(message: Run): PromiseLike<unknown> | undefined {
    if (this.claims !== undefined) return this.claims.claim(message[2]) ? this.run(message) : undefined;
    // If the host did not hear of the start, it would run the message again after a crash.
    this.post(['started', this.now(), message[2]]);
    return this.channel.flush().then(() => this.run(message));
  }

  private run([, , sequence, handler, input, number, extras]: Run): PromiseLike<unknown> | undefined {
    const context = (this.current = new HandlerContext(this, sequence, handler, number, extras));
    const { handlers } = handler === REDUCE_HANDLER ? BUILT_IN : this.definition;
    try {
      if (context.aborted) throw new CancelledError({ policyName: context.name });
      if (!Object.hasOwn(handlers, handler))
        throw new ConfigurationError(`The file of "${context.name}" no longer has the handler ${handler}`);
      let result = handlers[handler]?.(this.state, input as never, context);
      if (isGenerator(result))
        result = (this.yielder = new Yielder(context)).run(result, (item) => this.postItem(context, item));
      if (!isPending(result)) return this.conclude(context, true, result);
      return Promise.resolve(result).then(
        (value) => this.conclude(context, true, value),
        (error: unknown) => this.conclude(context, false, error),
      );
    } catch (error) {
      return this.conclude(context, false, error);
    }
  }

  private conclude(
    context: HandlerContext,
    isResult: boolean,
    outcome: unknown,
  ): PromiseLike<unknown> | undefined {
    if (
      this.definition.checkpoint !== undefined &&
      (context.wantsCheckpoint || this.checkpointInterval === 0)
    ) {
      return this.takeCheckpoint(true).then(
        () => this.answer(context, isResult, outcome),
        (error: unknown) => this.answer(context, isResult, outcome, dataOf(error)),
      );
    }
    this.answer(context, isResult, outcome);
    if (this.definition.checkpoint === undefined) return undefined;
    this.checkpointTimer ??= this.checkpointLater();
    // A steady stream of messages can keep the timer from its turn.
    return machineClock() < this.checkpointDueAt ? undefined : this.routineCheckpoint();
  }

  // Each answer leaves at once. One that waited for others would be lost with a worker that the next message kills.
  private answer(
    { sequence, handler, moved, name }: HandlerContext,
    isResult: boolean,
    outcome: unknown,
    unsaved?: ErrorData,
  ): void {
    this.current = this.yielder = undefined;
    try {
      if (!isResult) this.post(['failure', this.now(), sequence, dataOf(outcome)], sequence);
      else if (unsaved === undefined) this.post(['result', this.now(), sequence, outcome], sequence, moved);
      else this.post(['unsaved', this.now(), sequence, outcome, unsaved], sequence, moved);
    } catch (error) {
      const failure = unclonable(`The result of "${name}".${handler}`, error, name);
      this.post(['failure', this.now(), sequence, dataOf(failure)]);
    }
  }

  private postItem(context: HandlerContext, item: unknown): void {
    const { sequence, name, handler } = context;
    try {
      this.post(['yield', this.now(), sequence, item], sequence, context.moved?.splice(0));
    } catch (error) {
      throw unclonable(`An item of "${name}".${handler}`, error, name);
    }
  }

  private checkpointLater(): NodeJS.Timeout {
    this.checkpointDueAt = machineClock() + this.checkpointInterval;
    const take: Task = () => this.checkpointTimer && this.routineCheckpoint();
    return setTimeout(
      () => this.tasks.perform(take),
      Math.min(this.checkpointInterval, LONGEST_TIMEOUT_MS),
    ).unref();
  }

  private routineCheckpoint(): Promise<void> {
    return this.takeCheckpoint(false).catch((error: unknown) =>
      this.post(['fault', this.now(), dataOf(error)]),
    );
  }

  private async takeCheckpoint(isBeforeAnswer: boolean): Promise<void> {
    const { definition, identity } = this;
    clearTimeout(this.checkpointTimer);
    this.checkpointTimer = undefined;
    if (definition.checkpoint === undefined) return;
    // The host must have heard of it before it blocks this worker, or it would blame a handler.
    this.post(['saving', this.now()]);
    if (this.claims === undefined) await this.channel.flush();
    const snapshot = await definition.checkpoint(this.state);
    try {
      this.post(['snapshot', this.now(), snapshot, isBeforeAnswer]);
    } catch (error) {
      throw unclonable(`The checkpoint of "${identity.name}"`, error, identity.name);
    }
  }

  private async sync(isLast: boolean): Promise<void> {
    try {
      await this.takeCheckpoint(false).finally(() => isLast && this.definition.close?.(this.state));
      if (isLast) await this.channel.flush();
      this.post(['synced', this.now(), undefined]);
    } catch (error) {
      this.post(['synced', this.now(), dataOf(error)]);
    }
  }
}
