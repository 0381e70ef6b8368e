import type { Clock, Timer } from '../../../application/ports/clock';
import type { SharedCircuit } from './shared-circuit';

/** Failures are gathered for 50 ms. Successes are sent once a second, or as soon as failures if they follow a silence. */
const DELAYS_MS = { soon: 50, later: 1000 };

type When = keyof typeof DELAYS_MS;

/** Lets all circuits report at the same moments, so that their reports share commands. */
export class ReportSchedule {
  private readonly due = { soon: new Set<SharedCircuit>(), later: new Set<SharedCircuit>() };
  private readonly timers: Partial<Record<When, Timer>> = {};

  private isClosed = false;

  constructor(private readonly clock: Clock) {}

  add(circuit: SharedCircuit, when: When): void {
    if (this.isClosed) return;
    this.due[when].add(circuit);
    this.timers[when] ??= this.clock.setTimer(DELAYS_MS[when], () => this.review(when), { background: true });
  }

  /** Sends whatever waits. */
  close(): void {
    this.review('soon');
    this.review('later');
    this.isClosed = true;
  }

  private review(when: When): void {
    const circuits = [...this.due[when]];
    const silentSince = when === 'later' ? Infinity : this.clock.now() - DELAYS_MS.later;
    this.timers[when]?.cancel();
    this.timers[when] = undefined;
    this.due[when].clear();
    for (const circuit of circuits) circuit.review((reportedAt) => reportedAt <= silentSince);
  }
}
