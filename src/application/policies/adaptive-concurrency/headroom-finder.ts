import type { AdaptiveSettings } from '../../../domain/policies/adaptive-concurrency';
import { LinkedList } from '../../../domain/collections/linked-list';
import type { Ending, LimitFinder } from './limit-finder';
import { RecentCalls } from './recent-calls';

/** These three are shares of `maxLatency`. Below the first, no latency is a worry. */
const HARMLESS = 0.2;
/** The mean latency to hold a queue at. */
const AIM = 0.62;
/** A failure that took this long was cut off by the timeout. */
const TIMED_OUT = 0.97;
/** The aim as a multiple of the dependency's own latency, where that is more. */
const LEEWAY = 1.25;
/** The fewest calls that a mean is taken over once traffic allows, that make a mean at all, and that make a stall. */
const CALLS = { smoothed: 8, known: 2, stalled: 4 };
/**
 * In multiples of `maxLatency`: how long a sample counts and a limit outlasts the last call that it held back, how long
 * it takes to get used to a higher latency, and how long to come to doubt that one is the dependency's own.
 */
const [MEMORY, HABIT, DOUBT] = [3, 10, 60];
/** The calls at a time must change by this much for a comparison. Latency is unmoved if it follows by less than this share. */
const [TELLING_CHANGE, UNMOVED] = [0.25, 0.4];
/** With this share of calls cut off, latency cannot show whether there is a queue. */
const BLINDED = 0.4;

const NO_ANCHOR = { inFlight: 0, cost: 0, wasUnmoved: false };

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
  private readonly recent = new RecentCalls();
  private firstSampleAt = Infinity;
  private sampledAt = 0;
  /** The mean latency in calm times. */
  private baseline = Infinity;
  /** The quickest call since the limit was set. */
  private quickest = Infinity;
  /** The latency of calm times, or a later one that did not follow the number of calls, so that no queue is its cause. */
  private ownLatency = 0;
  /** The recent calls when that was last looked into. */
  private anchor = NO_ANCHOR;
  private waryUntil = -Infinity;
  private activeAt = 0;

  constructor(private settings: AdaptiveSettings) {}

  get limit(): number {
    const { minLimit, maxLimit } = this.settings;
    // Upwards, or a small limit could never grow.
    return Math.max(minLimit, Math.min(maxLimit, Math.ceil(this.estimate)));
  }

  admits(running: number, now: number): boolean {
    const { maxLatency } = this.settings;
    // A pause, as under an open breaker, is no sign that the trouble is over.
    if (running === 0) this.waryUntil += now - this.activeAt;
    this.activeAt = now;
    if (now >= this.waryUntil && this.estimate !== Infinity) this.relax();
    const lag = now - (this.leaders.first?.value ?? now);
    const isOverdue = lag > Math.max(HARMLESS * maxLatency, 2 * this.recent.latency);
    if (isOverdue && Math.min(running, this.leaderCount) >= CALLS.stalled)
      this.estimate = Math.min(this.estimate, running);
    if (running < this.limit) return true;
    this.waryUntil = now + MEMORY * maxLatency;
    return false;
  }

  started(now: number): void {
    this.leaders.push(now);
    this.leaderCount++;
  }

  ended({ verdict, startedAt, inFlight, queuedMs = 0 }: Ending, running: number, now: number): void {
    const { leaders, recent } = this;
    const { maxLatency } = this.settings;
    this.activeAt = now;
    for (; leaders.first !== undefined && leaders.first.value <= startedAt; this.leaderCount--)
      leaders.first.stop();

    const latency = Math.max(0, now - startedAt - queuedMs);
    const wasCutOff = verdict === 'failure' && latency >= TIMED_OUT * maxLatency;
    // A quick failure says nothing about a queue.
    if (verdict !== 'success' && !wasCutOff) return;
    const age = Math.max(0, now - this.sampledAt) / maxLatency;
    const kept = (1 - 1 / Math.max(CALLS.smoothed, running / 2)) * Math.exp(-age / MEMORY);
    recent.add(kept, latency, inFlight, wasCutOff);
    this.sampledAt = now;
    if (this.estimate === Infinity && this.isCalm(age, now)) return;

    this.quickest = Math.min(this.quickest, latency);
    this.lookForQueue(age);
    const aim = Math.max(
      AIM * maxLatency,
      Math.min(TIMED_OUT * maxLatency, LEEWAY * this.quickest),
      LEEWAY * this.ownLatency,
    );
    this.estimate = (aim * recent.inFlight) / Math.max(recent.cost, maxLatency / 1e6);
  }

  reconfigure(settings: AdaptiveSettings): void {
    this.settings = settings;
  }

  private isCalm(age: number, now: number): boolean {
    const { latency, weight } = this.recent;
    const { maxLatency } = this.settings;
    this.firstSampleAt = Math.min(this.firstSampleAt, now);
    // The first calls to end are the quickest.
    const seen = now - this.firstSampleAt < maxLatency ? 2 * latency : latency;
    this.baseline =
      seen < this.baseline ? seen : this.baseline + (seen - this.baseline) * Math.min(1, age / HABIT);
    this.ownLatency = Math.min(this.baseline, latency);
    const tolerated = Math.min(TIMED_OUT * maxLatency, Math.max(HARMLESS * maxLatency, 1.5 * this.baseline));
    if (weight < CALLS.known || latency <= tolerated) return true;
    this.waryUntil = now + MEMORY * maxLatency;
    return false;
  }

  /** A queue shortens when fewer calls run. Without this, a dependency that is merely slower than the aim would be shut out. */
  private lookForQueue(age: number): void {
    const { inFlight, cost, cutOff } = this.recent;
    const { anchor } = this;
    this.ownLatency *= Math.exp(-age / DOUBT);
    const change = Math.log(inFlight / anchor.inFlight);
    if (Math.abs(change) < TELLING_CHANGE && this.limit > this.settings.minLimit) return;
    const isUnmoved =
      cutOff < BLINDED && Math.abs(Math.log(cost / anchor.cost)) <= UNMOVED * Math.abs(change);
    // One comparison can be the chance of a moment at which things were changing.
    if (isUnmoved && anchor.wasUnmoved) this.ownLatency = cost;
    else if (!isUnmoved) this.ownLatency = Math.min(this.ownLatency, cost, anchor.cost);
    this.anchor = { inFlight, cost, wasUnmoved: isUnmoved };
  }

  /** Nothing has been held back for a while, so whatever latency there is now is the dependency's own. */
  private relax(): void {
    this.estimate = this.quickest = Infinity;
    this.baseline = this.recent.latency;
    this.anchor = NO_ANCHOR;
  }
}
