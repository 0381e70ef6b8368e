import { InfrastructureError } from '../../domain/errors';
import type { Timer } from '../ports/clock';
import { Mailbox, type MailboxConsumers } from './mailbox';
import type { Message } from './message';
import { Replica } from './replica';
import type { WorkerSession, KernelEnvironment } from './worker-session';

/** A worker that has answered fewer messages than this in so many milliseconds must not keep others waiting behind it. */
const STALL_CHECK_MS = 5;

/** A kernel's replicas and its mailbox. It hands each message to the replica that has least to do. */
export class ReplicaSet implements MailboxConsumers {
  readonly mailbox: Mailbox;
  readonly replicas: readonly Replica[];
  isPaused = false;
  /** Calls that have not ended, also those that their policy is holding. */
  calls = 0;
  /** Set once a replica's recovery is spent. */
  failure: (() => InfrastructureError) | undefined = undefined;
  /** Is called whenever nothing waits and nothing runs. */
  onIdle: (() => void) | undefined = undefined;
  private isWaking = false;
  private stallTimer: Timer | undefined = undefined;
  private readonly env: KernelEnvironment;

  constructor(tools: Omit<KernelEnvironment, 'putBack' | 'wake'>) {
    const { name, settings, reporter } = tools;
    this.mailbox = new Mailbox(name, settings.mailbox, settings.replicas, this, reporter);
    this.env = { ...tools, putBack: (message) => this.mailbox.putBack(message), wake: () => this.wake() };
    this.replicas = Array.from(
      { length: settings.replicas },
      (_, index) => new Replica(index, this.env, (cause) => this.fail(cause)),
    );
  }

  get running(): number {
    return this.sessions().filter(({ load }) => load > 0).length;
  }

  get isIdle(): boolean {
    return this.calls === 0 && this.mailbox.isEmpty && this.running === 0;
  }

  sessions(): WorkerSession[] {
    return this.replicas.flatMap(({ session }) => (session?.isReady ? session : []));
  }

  post(message: Message): void {
    if (this.failure !== undefined) return message.fail(this.failure());
    for (const { session } of this.replicas)
      if (session !== undefined && session.lowestPriority < message.priority) session.recall();
    this.mailbox.post(message);
    this.wake();
  }

  callEnded(): void {
    this.calls--;
    if (this.onIdle !== undefined) this.wake();
  }

  handedOver(): number {
    let count = 0;
    for (const { session } of this.replicas)
      if (session !== undefined && session.load > 1) count += session.load - 1;
    return count;
  }

  recall(): void {
    for (const session of this.sessions()) session.recall();
  }

  wake(): void {
    if (this.isWaking) return;
    this.isWaking = true;
    if (this.failure !== undefined) this.mailbox.empty(this.failure);
    while ((!this.isPaused && this.handOne()) || this.mailbox.unblock());
    this.isWaking = false;
    if (this.onIdle !== undefined && this.isIdle) this.onIdle();
  }

  private handOne(): boolean {
    let chosen: WorkerSession | undefined;
    let message: Message | undefined;
    for (const { session, index } of this.replicas) {
      if (session === undefined || (chosen !== undefined && chosen.load <= session.load)) continue;
      const next = this.mailbox.nextFor(index);
      if (next === undefined || !session.hasRoomFor(next)) continue;
      chosen = session;
      message = next;
    }
    if (chosen === undefined || message === undefined) return false;
    this.mailbox.take(message);
    chosen.hand(message);
    if (chosen.load > 1 && this.stallTimer === undefined) this.watchForStalls();
    return true;
  }

  private watchForStalls(): void {
    const before = this.sessions().map((session) => ({ session, answered: session.answered }));
    const look = (): void => {
      for (const { session, answered } of before)
        if (session.answered - answered < STALL_CHECK_MS) session.recall();
      this.stallTimer = undefined;
      if (this.handedOver() > 0) this.watchForStalls();
      this.wake();
    };
    this.stallTimer = this.env.clock.setTimer(STALL_CHECK_MS, look);
  }

  // A kernel with a part of its keys gone is not one to rely on, so one replica's end is the end of all.
  private fail(cause: unknown): void {
    const { name: policyName } = this.env;
    this.failure ??= () =>
      new InfrastructureError(`The kernel "${policyName}" has failed: its restarts are spent`, {
        policyName,
        cause,
      });
    this.recall();
    this.wake();
  }
}
