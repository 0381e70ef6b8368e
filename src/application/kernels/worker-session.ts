import { LinkedList } from '../../domain/collections/linked-list';
import { CancelledError, InfrastructureError } from '../../domain/errors';
import type { Cancellation } from '../calls/contract/strategy';
import { CLAIM_SLOTS, ClaimTable } from './claim-table';
import type { KernelEnvironment } from './environment';
import { fromErrorData, toErrorData, unclonable } from './error-data';
import type { Holder, Message } from './message';
import { OverrunWatch } from './overrun-watch';
import { PeerCalls } from './peer-calls';
import { SentLog, UNREADABLE } from './sent-log';
import { CheckpointExchange, type CheckpointKeeper } from './state/checkpoint-exchange';
import type {
  Extras,
  FromWorker,
  KernelWorker,
  Spawn,
  StartParams,
  ToWorker,
  WorkerListener,
} from './worker-port';

/** How many messages a worker may hold while its handlers are quick, and what counts as quick. */
const MAX_WINDOW = 64;
const QUICK_MS = 1;
/** A message that so many workers have not lived to start may be what ends them. */
const MAX_CRASHES_SEEN = 3;

export interface SessionListener extends CheckpointKeeper {
  ready(handlers: readonly string[]): void;
  /** The worker's state is gone. */
  rollBack(): void;
  /** `crash` is undefined if the worker was ended on purpose. */
  ended(crash: InfrastructureError | undefined): void;
}

/** One worker's life, as the host sees it: the messages that it has been handed, and what became of them. */
export class WorkerSession implements Holder, WorkerListener {
  /** Messages that the worker has. The first counts as running. */
  load = 0;
  /** Answers so far. */
  answered = 0;
  /** Of the messages that it has had since it last had none. */
  lowestPriority = Infinity;
  private state: 'starting' | 'ready' | 'over' = 'starting';
  private readonly worker: KernelWorker;
  private readonly claims: ClaimTable | undefined;
  private readonly messages = new LinkedList<Message>();
  private readonly peers: PeerCalls;
  private readonly sent = new SentLog();
  private received = 0;
  private lastSequence = 0;
  /** Where there is no claim table: the last that the worker said it had started. */
  private lastStarted = 0;
  private window = 1;
  /** Each with the reason. */
  private readonly interrupted = new Map<Message, unknown>();
  private holds = true;
  private readonly watch: OverrunWatch;
  private readonly checkpoints: CheckpointExchange;

  constructor(
    private readonly env: KernelEnvironment,
    private readonly owner: SessionListener,
    spawn: Spawn,
    params: StartParams,
  ) {
    this.watch = new OverrunWatch(env, (message, reason) =>
      this.stopHandler(message, reason, env.settings.gracePeriod),
    );
    this.checkpoints = new CheckpointExchange(env.name, owner, this.watch);
    const worker = (this.worker = spawn(this));
    this.claims = worker.claims && new ClaimTable(worker.claims);
    this.peers = new PeerCalls(env, (message, subject) => this.post(message, subject));
    try {
      this.post(['start', env.time.now(), params]);
    } catch (error) {
      this.state = 'over';
      worker.kill();
      throw unclonable(`The data of "${env.name}"`, error, env.name);
    }
  }

  get isReady(): boolean {
    return this.state === 'ready';
  }

  /** What is moved cannot be taken back, so it waits until the worker has nothing else. */
  hasRoomFor({ envelope }: Message): boolean {
    const oldest = this.messages.first?.value;
    if (oldest === undefined) return this.isReady;
    const hasSlot = this.lastSequence - oldest.sequence < CLAIM_SLOTS - 1;
    return (
      this.load < this.window && hasSlot && this.interrupted.size === 0 && envelope.transfer === undefined
    );
  }

  hand(message: Message): void {
    const { env } = this;
    const { handler, input, number, transfer } = message.envelope;
    const sequence = (message.sequence = ++this.lastSequence);
    this.claims?.issue(sequence);
    try {
      if (message.envelope.isSpent) throw new Error('an earlier attempt has moved its buffers');
      this.post(
        ['run', env.time.now(), sequence, handler, input, number, this.extrasOf(message)],
        sequence,
        transfer,
      );
      message.envelope.isSpent = transfer !== undefined;
    } catch (error) {
      return message.fail(unclonable(`The input of "${env.name}".${handler}`, error, env.name));
    }
    this.lowestPriority = this.load++ === 0 ? Infinity : Math.min(this.lowestPriority, message.priority);
    message.holder = this;
    message.place = this.messages.push(message);
    if (this.load === 1) this.watch.beginTurn(message, env.clock.now());
    this.updateHold();
  }

  // Never the first: if that does not start, the worker is stuck, and only an interruption finds that out.
  withdraw(message: Message): boolean {
    if (message === this.messages.first?.value || !this.claims?.claim(message.sequence)) return false;
    this.remove(message);
    this.env.wake();
    return true;
  }

  /** Puts back what has not started, and hands over one at a time until the handlers prove quick again. */
  recall(): void {
    if (this.load < 2) return;
    this.window = 1;
    // From the newest, so that the worker cannot start a later one in the place of an earlier.
    for (
      let link = this.messages.last;
      link?.previous !== undefined && this.claims?.claim(link.value.sequence);
      link = this.messages.last
    ) {
      this.remove(link.value);
      this.env.putBack(link.value);
    }
  }

  interrupt(message: Message, cancellation: Cancellation): void {
    const wouldLose = this.owner.memory.unsaved > 0 || message !== this.messages.first?.value;
    this.stopHandler(message, cancellation.reason, this.watch.graceFor(message, cancellation, wouldLose));
  }

  /** Takes the last checkpoint. A handler that is still running is told to stop, and the checkpoint follows it. */
  finalSync(reason: unknown): Promise<void> {
    for (let link = this.messages.first; link !== undefined; link = link.next)
      this.stopHandler(link.value, reason, undefined);
    return this.sync(true);
  }

  /** Ends the worker now, unless it is taking a checkpoint or has ended one within `allowedMs`. */
  closeUnlessSaving(allowedMs: number, reason: unknown): void {
    if (this.checkpoints.isRequested) this.watch.onceSaved(allowedMs, () => this.close(reason));
  }

  /** Resolves when the worker has ended what it has and taken a checkpoint. After the last, it has closed its state. */
  sync(isLast: boolean): Promise<void> {
    const ended = this.checkpoints.request();
    this.post(['sync', this.env.time.now(), isLast]);
    this.updateHold();
    return ended;
  }

  /** Ends the worker on purpose. What it is running fails with `reason`. */
  close(reason: unknown): void {
    this.finish(() => reason, undefined);
  }

  missed(): void {
    if (this.state === 'over') return;
    this.checkpoints.missed();
    this.post(['missed', this.env.time.now(), ++this.received]);
  }

  receive(message: FromWorker): void {
    if (this.state === 'over') return;
    this.received++;
    this.env.time.observe(message[1]);
    switch (message[0]) {
      case 'result':
        this.checkpoints.answer(this.conclude(message[2]), message[3]);
        return this.env.wake();
      case 'unsaved':
        this.checkpoints.answer(this.conclude(message[2]), message[3], { error: fromErrorData(message[4]) });
        return this.env.wake();
      case 'failure':
        return this.failed(message[2], fromErrorData(message[3]));
      case 'yield': {
        const [, , sequence, item] = message;
        const taken = (): unknown => this.isReady && this.post(['more', this.env.time.now(), sequence]);
        const envelope = this.find(sequence)?.envelope;
        if (envelope !== undefined) envelope.isSpent = true;
        return envelope?.sink?.(item, taken);
      }
      case 'saving':
        return this.watch.beginSaving();
      case 'stop':
        return this.env.stop();
      case 'started':
        this.lastStarted = message[2];
        return;
      case 'ready':
        this.state = 'ready';
        this.owner.memory.kind = message[3] ?? 'none';
        this.owner.ready(message[2]);
        return this.updateHold();
      case 'snapshot':
        return this.checkpoints.received(message[2], message[3]);
      case 'ask':
        return this.peers.serve(message[3], message[4], this.find(message[2]));
      case 'synced':
        this.checkpoints.requestEnded(message[2] && { error: fromErrorData(message[2]) });
        return this.updateHold();
      case 'missed':
        return this.failUnreadable(this.sent.subjectAt(message[2]));
      case 'fault':
        this.checkpoints.commit();
        return this.env.reporter.fault(`The checkpoint of "${this.env.name}"`, fromErrorData(message[2]));
      case 'fatal':
        return this.ended('threw', fromErrorData(message[2]));
    }
  }

  ended(how: string, cause?: unknown): void {
    const { name: policyName } = this.env;
    const why = cause instanceof Error ? ` ${cause.name}: ${cause.message}` : '';
    const crash = (when: string): InfrastructureError =>
      new InfrastructureError(`The kernel "${policyName}" ${when}: its worker ${how}${why}`, {
        policyName,
        cause,
      });
    this.finish(
      ({ envelope }) => crash(`crashed in ${envelope.handler}`),
      crash(this.isReady ? 'crashed' : 'failed to start'),
    );
  }

  private stopHandler(message: Message, reason: unknown, closeAfterMs: number | undefined): void {
    const { env } = this;
    if (!this.interrupted.has(message)) this.interrupted.set(message, reason);
    this.claims?.cancel(message.sequence);
    this.post(['cancel', env.time.now(), message.sequence, toErrorData(reason, env.platform.canClone)]);
    this.peers.cancel(reason, message.sequence);
    this.recall();
    if (closeAfterMs !== undefined) {
      message.expiry?.cancel();
      message.expiry = this.watch.after(closeAfterMs, env.settings.gracePeriod, () => this.close(reason));
    }
    env.wake();
  }

  private failed(sequence: number, thrown: unknown): void {
    // A thread learns that it is to stop before it learns why.
    const reason = thrown instanceof CancelledError && this.interrupted.get(this.find(sequence) as Message);
    const error = reason || thrown;
    const wasWanted = !this.interrupted.has(this.find(sequence) as Message);
    const message = this.conclude(sequence);
    this.checkpoints.commit();
    if (message !== undefined && wasWanted) this.env.stats.errors++;
    message?.fail(error);
    this.env.wake();
  }

  private post(message: ToWorker, subject = 0, transfer?: readonly object[]): void {
    this.worker.post(message, transfer);
    this.sent.add(subject);
  }

  /** The worker could not read a message. */
  private failUnreadable(subject: number): void {
    const { name } = this.env;
    if (!this.isReady) return this.ended(`could not take its data or its checkpoint: ${UNREADABLE}`);
    if (subject < 0)
      return this.peers.refuse(-subject, unclonable(`The result of another kernel`, UNREADABLE, name));
    const message = this.conclude(subject);
    message?.fail(unclonable(`The input of "${name}".${message.envelope.handler}`, UNREADABLE, name));
    this.env.wake();
  }

  private finish(errorFor: (message: Message) => unknown, crash: InfrastructureError | undefined): void {
    if (this.state === 'over') return;
    this.state = 'over';
    this.watch.end();
    // First, since a message that fails here may have a second attempt waiting.
    this.owner.rollBack();
    for (let link = this.messages.last; link !== undefined; link = this.messages.last) {
      const message = link.value;
      const { cancellation } = message.context;
      const hasStarted =
        this.claims === undefined
          ? message.sequence <= this.lastStarted
          : !this.claims.claim(message.sequence);
      const isSuspect = link.previous === undefined && ++message.crashesSeen >= MAX_CRASHES_SEEN;
      this.remove(message);
      if (hasStarted || isSuspect || cancellation || message.envelope.transfer)
        message.fail(cancellation?.reason ?? errorFor(message));
      else this.env.putBack(message);
    }
    this.worker.kill();
    this.peers.cancel(crash);
    this.checkpoints.end(crash);
    this.owner.ended(crash);
    this.env.wake();
  }

  private conclude(sequence: number): Message | undefined {
    const message = this.find(sequence);
    if (message === undefined) return undefined;
    this.remove(message);
    this.answered++;
    const tookMs = this.watch.endTurn(message, this.messages.first?.value);
    if (this.interrupted.size > 0 && this.interrupted.delete(message))
      this.claims?.forgetCancellation(sequence);
    const isQuick = this.window > 1 || tookMs < QUICK_MS;
    if (isQuick && this.claims !== undefined && this.window < MAX_WINDOW) this.window++;
    return message;
  }

  /** The worker answers in order, so it is nearly always the first. */
  private find(sequence: number): Message | undefined {
    let link = this.messages.first;
    while (link !== undefined && link.value.sequence !== sequence) link = link.next;
    return link?.value;
  }

  private remove(message: Message): void {
    message.place?.stop();
    if (--this.load === 0) this.updateHold();
  }

  private updateHold(): void {
    const holds = this.state === 'starting' || this.load > 0 || this.checkpoints.isRequested;
    if (holds !== this.holds) this.worker.hold((this.holds = holds));
  }

  private extrasOf({
    envelope: { correlationId, hops, sink },
    context: { attempt, deadline },
  }: Message): Extras | undefined {
    if (correlationId === undefined && deadline === undefined && attempt === 1 && sink === undefined)
      return undefined;
    return {
      correlationId,
      hops,
      attempt,
      expiresAt: deadline && this.env.platform.machineClock() + deadline.remaining(),
      ...(sink && { isStreamed: true }),
    };
  }
}
