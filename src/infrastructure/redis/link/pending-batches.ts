import { setImmediate } from 'node:timers';
import type { Clock, Timer } from '../../../application/ports/clock';
import type { Batch } from './batch';

/** A timer that fires this late means that this process stood still, which is not Redis's fault. */
const STALL_MS = 20;

/** A batch from when it is ready to leave until it is answered or given up. */
export interface PendingBatch {
  readonly batch: Batch;
  dueAt: number;
  isOver: boolean;
}

/** The batches under way, oldest first. One timer watches them all: one for each would cost a tenth of a round trip. */
export class PendingBatches {
  private readonly batches = new Set<PendingBatch>();
  private timer: Timer | undefined = undefined;
  private excused: PendingBatch | undefined = undefined;

  constructor(
    private readonly clock: Clock,
    private readonly timeoutMs: number,
    private readonly onLate: (pending: PendingBatch) => void,
  ) {}

  get isEmpty(): boolean {
    return this.batches.size === 0;
  }

  all(): PendingBatch[] {
    return [...this.batches];
  }

  /** Unless a connection keeps the process alive meanwhile, the timer must. */
  add(pending: PendingBatch, isConnected: boolean): void {
    this.batches.add(pending);
    if (this.timer === undefined || !isConnected) this.watch(isConnected);
  }

  end(pending: PendingBatch): void {
    pending.isOver = true;
    this.batches.delete(pending);
  }

  /** Gives every batch a whole timeout from now. */
  postpone(): void {
    const dueAt = this.clock.now() + this.timeoutMs;
    for (const pending of this.batches) pending.dueAt = dueAt;
  }

  /** Ends them all, and gives their batches. */
  takeAll(): Batch[] {
    const all = this.all();
    for (const pending of all) this.end(pending);
    this.stop();
    return all.map(({ batch }) => batch);
  }

  private stop(): void {
    this.timer?.cancel();
    this.timer = undefined;
  }

  /** Sets the timer for the oldest. */
  watch(background: boolean): void {
    const [oldest] = this.batches;
    this.stop();
    if (oldest === undefined) return;
    // In an immediate, so that replies which have arrived are read first.
    const check = (): void => void setImmediate(() => this.check(oldest, background));
    this.timer = this.clock.setTimer(Math.max(0, oldest.dueAt - this.clock.now()), check, { background });
  }

  private check(watched: PendingBatch, background: boolean): void {
    const now = this.clock.now();
    if (!watched.isOver && now - watched.dueAt > STALL_MS && this.excused !== watched) {
      this.excused = watched;
      this.postpone();
    } else if (!watched.isOver && now >= watched.dueAt) {
      this.onLate(watched);
    }
    this.watch(background);
  }
}
