import { WaitQueue } from '../../domain/collections/wait-queue';
import { OverloadedError } from '../../domain/errors';
import { pressureOf, type MailboxSettings, type Pressure } from '../../domain/kernels/mailbox-options';
import type { Reporter } from '../calls/contract/integration';
import { withMessage } from './error-data';
import type { Holder, Message } from './message';

/** How many messages may wait for room, under `block`. */
const MAX_BLOCKED = 100_000;

/** How a mailbox is doing. The counts are since the launch. */
export interface MailboxStats {
  readonly capacity: number;
  /** Messages that have not started. */
  readonly queued: number;
  readonly peakQueued: number;
  /** Messages that wait for room. */
  readonly blocked: number;
  readonly pressure: Pressure;
  readonly enqueued: number;
  readonly rejected: number;
  readonly dropped: number;
  readonly expired: number;
}

type ShedReason = 'rejected' | 'dropped' | 'expired';

const REASONS: Readonly<Record<ShedReason, string>> = {
  rejected: 'was refused: the mailbox is full',
  dropped: 'was dropped: the mailbox is full',
  expired: 'expired in the mailbox',
};

/** Why a mailbox made one of its errors. */
export const shedReasons = new WeakMap<object, ShedReason>();

/** The workers, as the mailbox needs to know them. They may hold messages that have not started, and those count. */
export interface MailboxConsumers {
  handedOver(): number;
  /** Has them put those back. */
  recall(): void;
  /** There may be something for them. */
  wake(): void;
}

/** The messages that wait for one kernel: highest priority first, and then in order of arrival. */
export class Mailbox implements Holder {
  /** For any replica. */
  private readonly shared = new WaitQueue<Message>();
  private readonly own: WaitQueue<Message>[];
  private readonly blocked = new WaitQueue<Message>();
  private readonly counts = { enqueued: 0, rejected: 0, dropped: 0, expired: 0, peakQueued: 0 };
  private size = 0;
  private readonly blockedHolder: Holder = {
    withdraw: (message) => (message.place?.stop(), this.consumers.wake(), true),
  };

  constructor(
    private readonly name: string,
    private readonly settings: MailboxSettings,
    replicas: number,
    private readonly consumers: MailboxConsumers,
    private readonly reporter: Reporter,
  ) {
    this.own = Array.from({ length: replicas }, () => new WaitQueue<Message>());
  }

  get isEmpty(): boolean {
    return this.size + this.blocked.size === 0;
  }

  stats(): MailboxStats {
    const [{ capacity }, queued] = [this.settings, this.queued()];
    return {
      capacity,
      queued,
      blocked: this.blocked.size,
      pressure: pressureOf(queued, capacity),
      ...this.counts,
    };
  }

  post(message: Message): void {
    const { overflow, capacity } = this.settings;
    message.postedAt = this.reporter.clock.now();
    const maxWait = message.envelope.maxWait ?? this.settings.maxWait;
    if (maxWait !== Infinity) {
      message.expiry = this.reporter.clock.setTimer(
        maxWait,
        () => message.holder?.withdraw(message) && this.shed(message, 'expired'),
      );
    }
    if (this.queued() < capacity && this.blocked.size === 0) return this.admit(message);
    if (overflow === 'dropOldest') return this.displace(message);
    if (overflow === 'dropNew') return this.shed(message, 'dropped');
    if (overflow === 'reject' || !message.envelope.mayBlock || this.blocked.size >= MAX_BLOCKED)
      return this.shed(message, 'rejected');
    message.holder = this.blockedHolder;
    message.place = this.blocked.add(message);
  }

  /** Lets in one message that waits for room, and says whether there was both. */
  unblock(): boolean {
    const message = this.blocked.first;
    if (message === undefined || this.queued() >= this.settings.capacity) return false;
    message.place?.stop();
    this.admit(message);
    return true;
  }

  nextFor(replica: number): Message | undefined {
    const [any, own] = [this.shared.first, this.own[replica]?.first];
    if (any === undefined || own === undefined) return any ?? own;
    return (own.priority - any.priority || any.order - own.order) > 0 ? own : any;
  }

  take(message: Message): void {
    message.place?.stop();
    this.size--;
  }

  /** Takes back a message that a worker has not started. It is older than any of its priority here. */
  putBack(message: Message): void {
    this.file(message, true);
  }

  withdraw(message: Message): boolean {
    this.take(message);
    this.consumers.wake();
    return true;
  }

  /** Fails every message, or those that only one replica can take. */
  empty(error: () => unknown, replica?: number): void {
    const all = [this.blocked, this.shared, ...this.own];
    for (const queue of replica === undefined ? all : this.own.slice(replica, replica + 1)) {
      for (let message = queue.first; message !== undefined; message = queue.first) {
        if (queue === this.blocked) message.place?.stop();
        else this.take(message);
        message.fail(error());
      }
    }
  }

  private queued(): number {
    return this.size + this.consumers.handedOver();
  }

  private admit(message: Message): void {
    const { counts } = this;
    message.order = ++counts.enqueued;
    this.file(message, false);
    counts.peakQueued = Math.max(counts.peakQueued, this.queued());
    message.envelope.tracker?.arrived('queued');
  }

  private file(message: Message, isFirst: boolean): void {
    const { replica } = message.envelope;
    message.holder = this;
    message.place = ((replica === undefined ? undefined : this.own[replica]) ?? this.shared).add(
      message,
      isFirst,
    );
    this.size++;
  }

  /** The oldest of the lowest priority makes room, unless the newcomer's own is lower still. */
  private displace(newcomer: Message): void {
    this.consumers.recall();
    if (this.queued() < this.settings.capacity) return this.admit(newcomer);
    const candidates = [this.shared, ...this.own].flatMap((queue) => queue.oldestOfLowest ?? []);
    const [oldest] = candidates.sort((a, b) => a.priority - b.priority || a.order - b.order);
    if (oldest === undefined || oldest.priority > newcomer.priority) return this.shed(newcomer, 'dropped');
    this.take(oldest);
    this.shed(oldest, 'dropped');
    this.admit(newcomer);
  }

  private shed(message: Message, reason: ShedReason): void {
    const { name, reporter } = this;
    const error = withMessage(
      `The message to "${name}" ${REASONS[reason]}`,
      new OverloadedError({ policyName: name }),
    );
    const { partition } = message.context.call;
    shedReasons.set(error, reason);
    this.counts[reason]++;
    reporter.count(name, 'overloadRejections');
    reporter.emit({
      type: 'rejection',
      name,
      code: 'overloaded',
      partition,
      retryAfterMs: undefined,
      observed: false,
    });
    message.fail(error);
  }
}
