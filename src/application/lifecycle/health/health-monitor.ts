import { resultOf, type HealthCheck, type HealthResult } from '../../../domain/lifecycle/health';
import type { CheckSettings } from '../../../domain/lifecycle/settings';
import { labelOf } from '../../../domain/thrown';
import type { ErrorMeanings } from '../../calls/contract/error-meanings';
import { timeLimited } from '../../calls/contract/time-limited';
import type { Clock, Timer } from '../../ports/clock';
import { scrub, scrubText } from './scrub';

/** Until a dependency has first been seen well, it is checked at least this often, so that a start is not held up. */
const FIRST_INTERVAL_MS = 1000;
/** While so many checks that timed out are still under way, no other starts: each may hold a pool's connection. */
const MAX_HUNG = 2;
/** A check that never ends must not keep its dependency from being seen well for ever. */
const FORGET_HUNG_AFTER_MS = 60_000;
const THROTTLED: HealthResult = { status: 'degraded', reason: 'It is throttling' };
const IN_BACKGROUND = { background: true, lasting: true };

/** Something whose health is known without asking it. */
export interface HealthSource {
  readonly health: HealthResult;
  start(): void;
  stop(): unknown;
}

/** Checks one thing in the background, one check at a time, and keeps the verdict. */
export class HealthMonitor implements HealthSource {
  health: HealthResult = { status: 'unhealthy', reason: 'Not checked yet' };
  /** Whether any check has ended. */
  hasVerdict = false;
  private wasEverWell = false;
  /** Checks in a row that disagree with the verdict. */
  private contraryResults = 0;
  private timer: Timer | undefined;
  private stopped = false;
  private readonly underWay = new Set<{ readonly startedAt: number }>();

  constructor(
    private readonly name: string,
    private readonly check: HealthCheck,
    private readonly settings: CheckSettings,
    private readonly clock: Clock,
    private readonly meanings: ErrorMeanings,
    private readonly onResult: () => void,
  ) {}

  start(): void {
    void this.runCheck().then((result) => {
      if (this.stopped) return;
      this.record(result);
      const { healthCheckInterval } = this.settings;
      const pauseMs = this.wasEverWell
        ? healthCheckInterval
        : Math.min(healthCheckInterval, FIRST_INTERVAL_MS);
      this.timer = this.clock.setTimer(pauseMs, () => this.start(), IN_BACKGROUND);
      this.onResult();
    });
  }

  stop(): void {
    this.stopped = true;
    this.timer?.cancel();
  }

  private async ask(signal: AbortSignal): Promise<unknown> {
    const check = { startedAt: this.clock.now() };
    this.underWay.add(check);
    try {
      return await this.check({ signal });
    } finally {
      this.underWay.delete(check);
    }
  }

  async runCheck(): Promise<HealthResult> {
    for (const check of this.underWay)
      if (this.clock.now() - check.startedAt >= FORGET_HUNG_AFTER_MS) this.underWay.delete(check);
    if (this.underWay.size >= MAX_HUNG)
      return { status: 'unhealthy', reason: 'Earlier checks have not ended' };
    const limit = { policyName: this.name, timeoutMs: this.settings.healthCheckTimeout, ...IN_BACKGROUND };
    try {
      const answer = await timeLimited(this.clock, limit, (signal) => this.ask(signal));
      const { status, reason, details, ...rest } = resultOf(answer);
      if (status === 'unhealthy' && this.isThrottled(answer)) return THROTTLED;
      return {
        ...rest,
        status,
        reason: reason && scrubText(String(reason)),
        details: scrub(details) as HealthResult['details'],
      };
    } catch (error) {
      if (this.isThrottled(error)) return THROTTLED;
      // Not its message, which often holds a connection string.
      return { status: 'unhealthy', reason: labelOf(error) };
    }
  }

  /** A dependency that throttles is alive. To call it unhealthy would make every replica unready at once. */
  private isThrottled(outcome: unknown): boolean {
    return this.meanings.applyTo({}) && this.meanings.of(outcome).kind === 'throttling';
  }

  private record(result: HealthResult): void {
    const isWell = result.status !== 'unhealthy';
    const agrees = isWell === (this.health.status !== 'unhealthy');
    const needed = isWell ? this.settings.successThreshold : this.settings.failureThreshold;
    if (agrees || result.final || !this.hasVerdict || ++this.contraryResults >= needed) {
      this.health = result;
      this.contraryResults = 0;
    }
    this.hasVerdict = true;
    this.wasEverWell ||= this.health.status !== 'unhealthy';
  }
}
