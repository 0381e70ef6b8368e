import type { AdaptiveSettings } from '../../../domain/policies/adaptive-concurrency';
import { LIMIT_ALGORITHMS } from './limit-algorithms';
import type { Ending, LimitFinder } from './limit-finder';
import { Round, type Latency } from './round';

/** How much of a round's latency goes into the running mean, whose lowest value is the baseline. */
const SMOOTHING = 0.25;
/** How many rounds the limit may hold calls back without rising before the first probe, and between later ones. */
const ROUNDS_UNTIL_PROBE = { first: 2, later: 15 };
/** A probe that leaves this share of the latency shows that it did not come from a queue. */
const UNMOVED = 0.9;

/**
 * Moves a limit once a round, by one of the algorithms that compare latency with a baseline.
 *
 * High latency may mean a queue, or a dependency that has simply become slower. To tell which, a limit that keeps
 * holding calls back probes now and then: it runs two rounds at half its size and sees whether latency falls too.
 */
export class RoundFinder implements LimitFinder {
  private estimate: number;
  /** The estimate when latency was last no cause for lowering it. */
  private calmEstimate: number;
  private baseline = Infinity;
  private meanLatency: number | undefined = undefined;
  private roundsUntilProbe = ROUNDS_UNTIL_PROBE.first;
  private probe: { roundsLeft: number; readonly latencyBefore: number } | undefined = undefined;
  private round = new Round(0);

  constructor(
    private settings: AdaptiveSettings,
    private readonly algorithm: keyof typeof LIMIT_ALGORITHMS,
  ) {
    this.estimate = this.calmEstimate = settings.initialLimit;
  }

  get limit(): number {
    return Math.max(
      this.settings.minLimit,
      Math.floor(this.probe === undefined ? this.estimate : this.estimate / 2),
    );
  }

  admits(running: number): boolean {
    const { round } = this;
    if (running >= this.limit) round.heldBack = true;
    else round.peak = Math.max(round.peak, running + 1);
    return running < this.limit;
  }

  started(): void {
    // A round needs only the ends of calls.
  }

  ended({ verdict, startedAt, queuedMs = 0 }: Ending, running: number, now: number): void {
    const { round } = this;
    if (verdict === 'ignored') return;
    if (verdict === 'failure') round.addFailure();
    else round.addSuccess(now - startedAt - queuedMs);
    if (!round.isComplete) return;
    this.round = new Round(running);
    if (this.probe === undefined) this.adjust(round);
    else this.continueProbe(this.probe, round.latency);
  }

  reconfigure(settings: AdaptiveSettings): void {
    this.settings = settings;
    this.setEstimate(this.estimate);
  }

  private adjust({ latency, peak, failureRate, heldBack }: Round): void {
    if (latency !== undefined) this.learn(latency);
    const { baseline, estimate, settings } = this;
    // Only what chance cannot explain counts as a rise.
    const surely = latency === undefined ? baseline : Math.max(baseline, latency.mean - 2 * latency.error);
    const wanted = LIMIT_ALGORITHMS[this.algorithm](
      estimate,
      { latency: surely, baseline, peak, failureRate },
      settings,
    );
    // A limit that is far from being used has not been tested, so it does not rise.
    if (wanted < estimate || peak >= estimate / 2) this.setEstimate(wanted);

    if (wanted > estimate) {
      this.calmEstimate = estimate;
      if (!heldBack) this.roundsUntilProbe = ROUNDS_UNTIL_PROBE.first;
    } else if (heldBack && latency !== undefined && --this.roundsUntilProbe === 0) {
      this.roundsUntilProbe = ROUNDS_UNTIL_PROBE.later;
      this.probe = { roundsLeft: 2, latencyBefore: surely };
    }
  }

  private learn({ mean, error }: Latency): void {
    // The very first round holds the quickest calls, since they end first, so the mean starts well above it.
    this.meanLatency = (this.meanLatency ?? mean + 4 * error) * (1 - SMOOTHING) + mean * SMOOTHING;
    this.baseline = Math.min(this.baseline, this.meanLatency + error);
  }

  private continueProbe(
    probe: { roundsLeft: number; readonly latencyBefore: number },
    latency: Latency | undefined,
  ): void {
    if (--probe.roundsLeft > 0) return;
    this.probe = undefined;
    if (latency === undefined) return;
    const { mean, error } = latency;
    const isAboveBaseline = mean * UNMOVED > this.baseline;
    if (isAboveBaseline && mean + 2 * error < UNMOVED * probe.latencyBefore) {
      // Latency fell with the limit, and may have further to fall: there is a queue, and no baseline to be had yet.
      this.roundsUntilProbe = ROUNDS_UNTIL_PROBE.first;
      return;
    }
    this.baseline = this.meanLatency = mean + error;
    if (isAboveBaseline) this.setEstimate(Math.max(this.estimate, this.calmEstimate));
  }

  private setEstimate(wanted: number): void {
    this.estimate = Math.max(this.settings.minLimit, Math.min(this.settings.maxLimit, wanted));
  }
}
