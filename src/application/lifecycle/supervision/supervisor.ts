import { CancelledError, ShuttingDownError } from '../../../domain/errors';
import { CheckpointError } from '../../../domain/lifecycle/checkpoint-error';
import type { HealthResult } from '../../../domain/lifecycle/health';
import type { AnyRun, Incident, CheckedRecoveryStep } from '../../../domain/lifecycle/recovery';
import { labelOf } from '../../../domain/thrown';
import type { Reporter } from '../../calls/contract/integration';
import { logIfRejected } from '../../ports/awaitable';
import type { CheckpointStore } from '../../ports/checkpoint-store';
import type { Random } from '../../ports/clock';
import type { HealthSource } from '../health/health-monitor';
import { Checkpoints, type StateLayout } from './checkpoints';
import { RecoveryPlanner } from './recovery-planner';

/** `waiting` lasts until the lifecycle is running. `failed` means that every step of its recovery is spent. */
export type SupervisedState =
  'waiting' | 'running' | 'recovering' | 'degraded' | 'finished' | 'failed' | 'stopped';

/** Work under supervision. */
export interface Supervised {
  readonly state: SupervisedState;
  /** How many runs there have been. */
  readonly attempts: number;
  /** What the latest failed run threw. */
  readonly lastError: unknown;
  /** Aborts the work's signal, and resolves when the work has ended and its checkpoints are saved. */
  stop(): Promise<void>;
}

export interface SupervisedWork extends StateLayout {
  readonly run: AnyRun;
  readonly recovery: readonly CheckedRecoveryStep[];
  readonly replicas?: readonly unknown[];
}

/** Keeps one piece of long-running work going, as far as its recovery allows. */
export class Supervisor implements Supervised, HealthSource {
  state: SupervisedState = 'waiting';
  attempts = 0;
  lastError: unknown = undefined;
  private readonly planner: RecoveryPlanner;
  private readonly checkpoints: Checkpoints;
  private stopping = false;
  /** Ends whatever it is doing now: a run, or a pause. */
  private interrupt: (() => void) | undefined;
  private ended: Promise<void> | undefined;
  private predecessors: Promise<unknown> | undefined;
  private failureAtStop: { readonly error: unknown } | undefined;

  constructor(
    private readonly work: SupervisedWork,
    private readonly reporter: Reporter,
    ports: { readonly random: Random; readonly checkpoints: CheckpointStore },
    private readonly onChange: () => void,
  ) {
    const { run, recovery, replicas = [] } = work;
    this.checkpoints = new Checkpoints(work, ports.checkpoints);
    this.planner = new RecoveryPlanner(run, recovery, replicas.length, ports.random, reporter);
  }

  get health(): HealthResult {
    const { state, attempts } = this;
    const details = { state, attempts };
    const isImpaired = state === 'recovering' || state === 'degraded';
    if (state !== 'failed' && !isImpaired) return { status: 'healthy', details };
    return { status: isImpaired ? 'degraded' : 'unhealthy', reason: labelOf(this.lastError), details };
  }

  start(): void {
    if (!this.stopping) this.ended ??= this.keepGoing();
  }

  async stop(): Promise<void> {
    this.stopping = true;
    this.interrupt?.();
    await this.ended;
    await this.checkpoints.settled();
    if (this.state !== 'failed' && this.state !== 'finished') this.enter('stopped');
  }

  /** Like `stop`, but it rejects if the work failed on its way out, or its last checkpoint was not saved. */
  async stopCleanly(): Promise<void> {
    const wasAtWork = this.state === 'running' || this.state === 'degraded';
    await this.stop();
    if (this.planner.notices.size > 0) await Promise.allSettled(this.planner.notices);
    const failure = this.failureAtStop ?? (wasAtWork ? this.checkpoints.lastFailure : undefined);
    if (failure !== undefined) throw failure.error;
  }

  /** Holds back the first run until earlier work of the same name has ended, since they share a checkpoint. */
  succeed(predecessors: readonly Supervisor[]): void {
    if (predecessors.length > 0) this.predecessors = Promise.all(predecessors.map((each) => each.stop()));
  }

  private async keepGoing(): Promise<void> {
    if (this.predecessors !== undefined) await this.predecessors;
    const { clock } = this.reporter;
    const { planner } = this;
    while (planner.run !== undefined && !this.isStopping()) {
      const startedAt = clock.now();
      this.enter(planner.isDegraded ? 'degraded' : 'running');
      const incident = await this.runOnce(planner.run);
      if (this.isStopping()) return;
      if (incident === undefined) return this.enter(planner.isDegraded ? 'degraded' : 'finished');

      const delayMs = planner.after(incident, clock.now() - startedAt);
      this.enter(delayMs === undefined ? 'failed' : 'recovering');
      if (delayMs === undefined) return;
      await this.pause(delayMs);
    }
    if (!this.isStopping()) this.enter('degraded');
  }

  private async runOnce(run: AnyRun): Promise<Incident | undefined> {
    const { name, replicas } = this.work;
    const controller = new AbortController();
    const { signal } = controller;
    let isOver = false;
    const checkpoint = (state: unknown): Promise<void> => {
      // What a failed run left behind must not overwrite the progress of the next.
      const saved = isOver
        ? Promise.reject(new CancelledError({ policyName: name }))
        : this.checkpoints.save(state);
      logIfRejected(this.reporter, 'A checkpoint', saved);
      return saved;
    };
    this.interrupt = () => controller.abort(new ShuttingDownError({ policyName: name }));
    try {
      const restored = await this.checkpoints.restore();
      signal.throwIfAborted();
      await run({
        signal,
        attempt: ++this.attempts,
        replica: replicas?.[this.planner.replicaIndex],
        restored,
        checkpoint,
      });
      return undefined;
    } catch (error) {
      if (signal.aborted && isAbort(error, signal)) return undefined;
      if (signal.aborted) this.failureAtStop = { error };
      this.lastError = error;
      // A checkpoint's error is our own, so its message is safe, and it is the one thing that the operator needs.
      this.reporter.warn('Supervised work failed', {
        name,
        error: error instanceof CheckpointError ? error.message : labelOf(error),
      });
      return { name, error, attempts: this.attempts };
    } finally {
      isOver = true;
      controller.abort(new CancelledError({ policyName: name }));
    }
  }

  private pause(delayMs: number): Promise<void> {
    return new Promise((resolve) => {
      if (this.stopping) return resolve();
      const timer = this.reporter.clock.setTimer(delayMs, resolve);
      this.interrupt = () => (timer.cancel(), resolve());
    });
  }

  /** A method, since the flag changes during an await, which type narrowing cannot know. */
  private isStopping(): boolean {
    return this.stopping;
  }

  private enter(state: SupervisedState): void {
    this.state = state;
    this.onChange();
  }
}

/** Whether an error is only the work's way to say that it has heard its signal. */
function isAbort(error: unknown, { reason }: AbortSignal): boolean {
  const { name, cause } = (error ?? {}) as Partial<Error>;
  return error === reason || cause === reason || name === 'AbortError' || name === 'CanceledError';
}
