import { BackoffDelays } from '../../../domain/backoff-delay';
import { handlesError, UNDISTURBED } from '../../../domain/failure-table';
import { CheckpointError } from '../../../domain/lifecycle/checkpoint-error';
import type { AnyRun, Incident, RestartStep, CheckedRecoveryStep } from '../../../domain/lifecycle/recovery';
import { guarded, isPending, type FaultLog } from '../../ports/awaitable';
import type { Random } from '../../ports/clock';

/** Decides what follows each failure of supervised work. It is told how long the work ran, and knows no clock. */
export class RecoveryPlanner {
  replicaIndex = 0;
  isDegraded = false;
  /** The notify handlers that have not ended. */
  readonly notices = new Set<Promise<unknown>>();
  private readonly spent = new Set<CheckedRecoveryStep>();
  private readonly restarts = new Map<RestartStep, { count: number; readonly delays: BackoffDelays }>();

  constructor(
    /** The work to run next. Undefined once there is none. */
    public run: AnyRun | undefined,
    private readonly steps: readonly CheckedRecoveryStep[],
    private readonly replicaCount: number,
    private readonly random: Random,
    private readonly log: FaultLog,
  ) {}

  /** The milliseconds to wait before the next run, or undefined when every step is spent. */
  after(incident: Incident, ranMs: number): number | undefined {
    for (const step of this.steps) {
      if (step.kind === 'notify')
        guarded(this.log, 'A notify handler', () => this.track(step.handler(incident)));
      // Any other work would meet the same checkpoint.
      if (step.kind === 'notify' || incident.error instanceof CheckpointError) continue;
      if (step.kind === 'restart') {
        const delayMs = this.restart(step, incident.error, ranMs);
        if (delayMs !== undefined) return delayMs;
      } else if (this.switchBy(step)) {
        this.restarts.clear();
        return 0;
      }
    }
    return undefined;
  }

  private track(notice: unknown): unknown {
    if (!isPending(notice)) return notice;
    const pending: Promise<unknown> = Promise.resolve(notice).finally(() => this.notices.delete(pending));
    this.notices.add(pending);
    return pending;
  }

  private restart(step: RestartStep, error: unknown, ranMs: number): number | undefined {
    if (ranMs >= step.resetAfter) this.restarts.delete(step);
    const used = this.restarts.get(step) ?? { count: 0, delays: new BackoffDelays() };
    // A business error would only come again. Whatever else goes wrong, such as an open circuit, may pass.
    if (used.count >= step.maxRestarts || !handlesError('fallback', {}, error, UNDISTURBED)) return undefined;
    used.count++;
    this.restarts.set(step, used);
    return used.delays.next(step.backoff, this.random);
  }

  private switchBy(
    step: Extract<CheckedRecoveryStep, { kind: 'useReplica' | 'failover' | 'degrade' }>,
  ): boolean {
    if (step.kind === 'useReplica') {
      if (this.replicaIndex + 1 >= this.replicaCount) return false;
      this.replicaIndex++;
      return true;
    }
    if (this.spent.has(step)) return false;
    this.spent.add(step);
    this.run = step.run;
    this.isDegraded ||= step.kind === 'degrade';
    return true;
  }
}
