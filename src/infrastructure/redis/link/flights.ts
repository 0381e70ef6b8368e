import { setImmediate } from 'node:timers';
import type { Clock, Timer } from '../../../application/ports/clock';
import type { Batch } from './batch';

/** A timer that fires this late means that this process stood still, which is not Redis's fault. */
const STALL_MS = 20;

/** A batch from when it is ready to leave until it is answered or given up. */
export interface Flight {
  readonly batch: Batch;
  dueAt: number;
  isOver: boolean;
}

/** The flights under way, oldest first. One timer watches them all: one for each would cost a tenth of a round trip. */
export class Flights {
  private readonly flights = new Set<Flight>();
  private timer: Timer | undefined = undefined;
  private excused: Flight | undefined = undefined;

  constructor(
    private readonly clock: Clock,
    private readonly timeoutMs: number,
    private readonly onLate: (flight: Flight) => void,
  ) {}

  get isEmpty(): boolean {
    return this.flights.size === 0;
  }

  all(): Flight[] {
    return [...this.flights];
  }

  /** Unless a connection keeps the process alive meanwhile, the timer must. */
  add(flight: Flight, isConnected: boolean): void {
    this.flights.add(flight);
    if (this.timer === undefined || !isConnected) this.watch(isConnected);
  }

  end(flight: Flight): void {
    flight.isOver = true;
    this.flights.delete(flight);
  }

  stop(): void {
    this.timer?.cancel();
    this.timer = undefined;
  }

  /** Sets the timer for the oldest. */
  watch(background: boolean): void {
    const [oldest] = this.flights;
    this.stop();
    if (oldest === undefined) return;
    // In an immediate, so that replies which have arrived are read first.
    const check = (): void => void setImmediate(() => this.check(oldest, background));
    this.timer = this.clock.setTimer(Math.max(0, oldest.dueAt - this.clock.now()), check, { background });
  }

  private check(watched: Flight, background: boolean): void {
    const now = this.clock.now();
    if (!watched.isOver && now - watched.dueAt > STALL_MS && this.excused !== watched) {
      this.excused = watched;
      for (const flight of this.flights) flight.dueAt = now + this.timeoutMs;
    } else if (!watched.isOver && now >= watched.dueAt) {
      this.onLate(watched);
    }
    this.watch(background);
  }
}
