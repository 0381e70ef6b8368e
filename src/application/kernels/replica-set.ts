import { InfrastructureError } from '../../domain/errors';
import type { Timer } from '../ports/clock';
import type { KernelEnvironment } from './environment';
import { Mailbox, type MailboxConsumers } from './mailbox';
import type { Message } from './message';
import { Replica } from './replica';
import type { WorkerSession } from './worker-session';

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
  /** By replica: why one that the kernel goes on without takes no messages. */
  private retirements: Map<number | undefined, () => InfrastructureError> | undefined = undefined;
  private isWaking = false;
  private stallTimer: Timer | undefined = undefined;
  readonly env: KernelEnvironment;

  constructor(tools: Omit<KernelEnvironment, 'putBack' | 'wake'>) {
    const { name, settings, reporter } = tools;
    this.mailbox = new Mailbox(name, settings.mailbox, settings.replicas, this, reporter);
    this.env = { ...tools, putBack: (message) => this.mailbox.putBack(message), wake: () => this.wake() };
    // Now, so that a file which is not there shows at the launch.
    const standIns = settings.recovery.map((step) =>
      'file' in step && step.file !== undefined ? tools.spawnFor(step.file, settings) : undefined,
    );
    this.replicas = Array.from(
      { length: settings.replicas },
      (_, index) => new Replica(index, this.env, standIns, (cause, replica) => this.fail(cause, replica)),
    );
  }

  get running(): number {
    return this.sessions().filter(({ load }) => load > 0).length;
  }

  get hasState(): boolean {
    return this.replicas.some(({ memory }) => memory.kind !== 'none');
  }

  get isIdle(): boolean {
    return this.calls === 0 && this.mailbox.isEmpty && this.running === 0;
  }

  sessions(): WorkerSession[] {
    return this.replicas.flatMap(({ session }) => (session?.isReady ? session : []));
  }

  post(message: Message): void {
    if (this.failure !== undefined) return message.fail(this.failure());
    const retirement = this.retirements?.get(message.envelope.replica);
    if (retirement !== undefined) return message.fail(retirement());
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
    do this.retirements?.forEach((error, replica) => this.mailbox.empty(error, replica));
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

  // A kernel with a part of its keys gone is not one to rely on, so one replica's end is the end of all, unless its user says otherwise.
  private fail(cause: unknown, { index, isRetired }: Replica): void {
    const { name: policyName } = this.env;
    if (isRetired && !this.replicas.every((each) => each.isRetired)) {
      const message = `Replica ${index} of the kernel "${policyName}" has failed: its restarts are spent`;
      (this.retirements ??= new Map()).set(
        index,
        () => new InfrastructureError(message, { policyName, cause }),
      );
      return this.wake();
    }
    this.failure ??= () =>
      new InfrastructureError(`The kernel "${policyName}" has failed: its restarts are spent`, {
        policyName,
        cause,
      });
    this.recall();
    this.wake();
  }
}
