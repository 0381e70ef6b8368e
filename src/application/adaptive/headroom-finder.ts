import type { AdaptiveSettings } from '../../domain/policies/adaptive-concurrency';
import { LinkedList } from '../execution/linked-list';
import type { Ending, LimitFinder } from './limit-finder';

/** These four are shares of `maxLatency`. Below the first, no latency is a worry. */
const HARMLESS = 0.25;
/** The mean latency to hold a queue at. */
const AIM = 0.65;
/** The most that it rises to, for a dependency that takes nearly this long with no queue. */
const HIGHEST_AIM = 0.97;
/** What a call counts as that was cut off at the timeout, since it would have taken longer. */
const CUT_OFF = 1.5;
/** How many calls it takes to tell a trend from chance. */
const ENOUGH = 8;
/** For how many times `maxLatency` a sample counts, and a limit outlasts the last call that it held back. */
const MEMORY = 3;

/**
 * Sets no limit until calls slow down. Then it allows as many as the dependency can finish well within `maxLatency`:
 * by Little's law, its throughput times the latency to aim for.
 *
 * Finished calls tell of trouble too late, since a timeout's worth of doomed ones has been sent by then. So it also
 * watches the calls that no later one has overtaken. When those are overdue, it allows no more than are running.
 */
export class HeadroomFinder implements LimitFinder {
  private estimate = Infinity;
  /** When the calls began that nothing has overtaken, oldest first. */
  private readonly leaders = new LinkedList<number>();
  private leaderCount = 0;
  // Sums over recent calls, in which each fades with time and with the calls that follow it.
  private weight = 0;
  private inFlightSum = 0;
  private latencySum = 0;
  private sampledAt = 0;
  /** The mean latency when nothing queues. */
  private baseline = Infinity;
  /** The quickest call since the limit was set. */
  private quickest = Infinity;
  private waryUntil = -Infinity;
  private activeAt = 0;

  constructor(private settings: AdaptiveSettings) {}

  get limit(): number {
    const { minLimit, maxLimit } = this.settings;
    return Math.max(minLimit, Math.min(maxLimit, Math.round(this.estimate)));
  }

  admits(running: number, now: number): boolean {
    const { maxLatency } = this.settings;
    // A pause, as under an open breaker, is no sign that the trouble is over.
    if (running === 0) this.waryUntil += now - this.activeAt;
    this.activeAt = now;
    if (now >= this.waryUntil) this.relax();
    const lag = now - (this.leaders.first?.value ?? now);
    if (
      Math.min(running, this.leaderCount) >= ENOUGH &&
      lag > Math.max(HARMLESS * maxLatency, 2 * this.meanLatency())
    ) {
      this.estimate = Math.min(this.estimate, running);
    }
    if (running < this.limit) return true;
    this.waryUntil = now + MEMORY * maxLatency;
    return false;
  }

  started(now: number): void {
    this.leaders.push(now);
    this.leaderCount++;
  }

  ended({ verdict, startedAt, inFlight }: Ending, running: number, now: number): void {
    const { leaders } = this;
    this.activeAt = now;
    for (; leaders.first !== undefined && leaders.first.value <= startedAt; this.leaderCount--)
      leaders.first.stop();

    const { maxLatency } = this.settings;
    const wasCutOff = verdict === 'failure' && now - startedAt >= HIGHEST_AIM * maxLatency;
    // A quick failure says nothing about a queue.
    if (verdict !== 'success' && !wasCutOff) return;
    this.sample(wasCutOff ? CUT_OFF * maxLatency : now - startedAt, inFlight, running, now);

    const mean = this.meanLatency();
    const isKnown = this.weight >= ENOUGH / 2;
    if (!wasCutOff) this.baseline = Math.min(this.baseline, mean);
    if (this.estimate === Infinity) {
      if (!isKnown || mean <= Math.min(maxLatency, Math.max(HARMLESS * maxLatency, 1.5 * this.baseline)))
        return;
      this.waryUntil = now + MEMORY * maxLatency;
    }
    this.quickest = Math.min(this.quickest, now - startedAt);
    const aim = Math.min(HIGHEST_AIM * maxLatency, Math.max(AIM * maxLatency, 1.25 * this.quickest));
    this.estimate = (aim * this.inFlightSum) / Math.max(this.latencySum, Number.MIN_VALUE);
  }

  reconfigure(settings: AdaptiveSettings): void {
    this.settings = settings;
  }

  private meanLatency(): number {
    return this.weight === 0 ? Infinity : this.latencySum / this.weight;
  }

  private sample(latency: number, inFlight: number, running: number, now: number): void {
    const age = Math.max(0, now - this.sampledAt);
    const kept =
      (1 - 1 / Math.max(ENOUGH, running / 2)) * Math.exp(-age / (MEMORY * this.settings.maxLatency));
    this.weight = this.weight * kept + 1;
    this.inFlightSum = this.inFlightSum * kept + inFlight;
    this.latencySum = this.latencySum * kept + latency;
    this.sampledAt = now;
  }

  /** Nothing has been held back for a while, so whatever latency there is now is the dependency's own. */
  private relax(): void {
    if (this.estimate === Infinity) return;
    this.estimate = this.quickest = Infinity;
    this.baseline = this.meanLatency();
  }
}
