import type { InfrastructureError } from '../../domain/errors';
import type { AnyRun, CheckedRecoveryStep, RunContext } from '../../domain/lifecycle/recovery';
import { Supervisor } from '../lifecycle/supervision/supervisor';
import type { KernelEnvironment } from './environment';
import { ReplicaMemory } from './state/replica-memory';
import type { Spawn } from './worker-port';
import { WorkerSession, type SessionListener } from './worker-session';

/** `failed` means that its recovery is spent. */
export type ReplicaState = 'starting' | 'running' | 'recovering' | 'failed' | 'stopped';

/** One state of a kernel, and the workers that have it in turn. The core's supervisor restarts it after a crash. */
export class Replica {
  /** Resolves with the names of the handlers. A failure before that is final. */
  readonly launched: Promise<readonly string[]>;
  session: WorkerSession | undefined = undefined;
  crashes = 0;
  /** Workers that were replaced because a handler would not stop. */
  replacements = 0;
  /** Set once a `degrade` step has taken effect. */
  isDegraded = false;
  /** Set once it has been given up, and its kernel goes on without it. */
  isRetired = false;
  readonly memory: ReplicaMemory;
  private readonly supervisor: Supervisor;
  private launching: { resolve(handlers: readonly string[]): void; reject(error: unknown): void } | undefined;

  constructor(
    readonly index: number,
    private readonly env: KernelEnvironment,
    /** For each of the recovery's steps that names a file. */
    standIns: readonly (Spawn | undefined)[],
    private readonly onFailed: (error: unknown, replica: Replica) => void,
  ) {
    const { reporter, random } = env;
    const { recovery, checkpointVersion, migrate } = env.settings;
    const work = {
      name: `${env.name}#${index}`,
      run: (context: RunContext<unknown, unknown>) => this.run(context, env.spawn),
      recovery: recovery.map((step, place): CheckedRecoveryStep =>
        step.kind === 'restart' || step.kind === 'notify'
          ? step
          : { kind: step.kind, run: this.runInstead(standIns[place], step.kind === 'degrade') },
      ),
      checkpointVersion,
      migrate,
    };
    this.launched = new Promise((resolve, reject) => (this.launching = { resolve, reject }));
    this.memory = new ReplicaMemory(env, () =>
      this.session?.isReady ? this.session.sync(false) : undefined,
    );
    this.supervisor = new Supervisor(work, reporter, { random, checkpoints: this.memory.store }, () => {
      const { state, lastError } = this.supervisor;
      if (this.launching !== undefined && (state === 'recovering' || state === 'failed'))
        this.abandon(lastError);
      else if (state === 'failed') onFailed(lastError, this);
    });
    this.supervisor.start();
  }

  get state(): ReplicaState {
    const { state } = this.supervisor;
    if (state === 'failed' || state === 'stopped') return state;
    if (this.isRetired) return 'failed';
    if (this.session?.isReady) return 'running';
    return this.launching === undefined ? 'recovering' : 'starting';
  }

  /** Ends the worker at once. What it was running fails with `reason`. */
  stop(reason: unknown): Promise<void> {
    const stopped = this.supervisor.stop();
    this.session?.close(reason);
    this.launching?.reject(reason);
    return stopped;
  }

  private runInstead(spawn: Spawn | undefined, isDegraded: boolean): AnyRun {
    return (context) => {
      this.isDegraded ||= isDegraded;
      if (spawn !== undefined) return this.run(context, spawn);
      this.isRetired = true;
      return this.onFailed(this.supervisor.lastError, this);
    };
  }

  private async run(context: RunContext<unknown, unknown>, spawn: Spawn): Promise<void> {
    const { name, reporter } = this.env;
    if (this.memory.snapshot === undefined) this.memory.snapshot = context.restored;
    // A handler that would not stop says something about its input, and is not held against the recovery's limit.
    for (;;) {
      const crash = await this.runWorker(context, spawn).catch((error: unknown) => error as Error);
      this.session = undefined;
      if (context.signal.aborted) return;
      if (this.launching !== undefined) return this.abandon(crash);
      reporter.count(name, 'workerRestarts');
      if (crash !== undefined) {
        this.crashes++;
        throw crash;
      }
      this.replacements++;
      reporter.warn('A handler did not stop in time, so its worker is replaced', { name });
    }
  }

  /** One worker's life. It gives the crash that ended it, if any. */
  private runWorker(
    { checkpoint }: RunContext<unknown, unknown>,
    spawn: Spawn,
  ): Promise<InfrastructureError | undefined> {
    const { env, memory } = this;
    const { name, settings } = env;
    const { replicas, data, checkpointInterval, startTimeout } = settings;
    return new Promise((resolve) => {
      const params = {
        identity: { name, replica: this.index, replicas },
        data,
        snapshot: memory.snapshot,
        checkpointInterval,
        origin: env.platform.origin,
      };
      const owner: SessionListener = {
        memory,
        ready: (handlers) => {
          timer.cancel();
          this.launching?.resolve(handlers);
          this.launching = undefined;
          env.wake();
        },
        snapshot: (snapshot) => (memory.checkpointed(snapshot), void checkpoint(snapshot)),
        rollBack() {
          const answers = memory.rollBack();
          if (answers > 0 && memory.kind === 'checkpoints')
            env.reporter.warn('A kernel went back to its last checkpoint', { name, answers });
        },
        ended: (crash) => (timer.cancel(), resolve(crash)),
      };
      const session = new WorkerSession(env, owner, spawn, params);
      const timer = env.clock.setTimer(
        startTimeout,
        () => session.ended(`was not ready within ${startTimeout} ms`),
        { background: true },
      );
      this.session = session;
    });
  }

  private abandon(error: unknown): void {
    this.launching?.reject(error);
    void this.supervisor.stop();
  }
}
