import type { InfrastructureError } from '../../domain/errors';
import type { RunContext } from '../../domain/lifecycle/recovery';
import { Supervisor } from '../lifecycle/supervision/supervisor';
import { WorkerSession, type SessionListener, type KernelEnvironment } from './worker-session';
import { WriteBehindCheckpoints } from './write-behind-checkpoints';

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
  readonly checkpoints: WriteBehindCheckpoints;
  private readonly supervisor: Supervisor;
  private launching: { resolve(handlers: readonly string[]): void; reject(error: unknown): void } | undefined;
  /** The latest checkpoint, as the next worker is to get it. */
  private snapshot: unknown = undefined;

  constructor(
    readonly index: number,
    private readonly env: KernelEnvironment,
    onFailed: (error: unknown) => void,
  ) {
    const { reporter, random } = env;
    const { recovery, checkpointVersion, migrate, startTimeout } = env.settings;
    const work = {
      name: `${env.name}#${index}`,
      run: (context: RunContext<unknown, unknown>) => this.run(context),
      recovery,
      checkpointVersion,
      migrate,
    };
    this.launched = new Promise((resolve, reject) => (this.launching = { resolve, reject }));
    this.checkpoints = new WriteBehindCheckpoints(env.checkpoints, reporter, startTimeout);
    this.supervisor = new Supervisor(work, reporter, { random, checkpoints: this.checkpoints }, () => {
      const { state, lastError } = this.supervisor;
      if (this.launching !== undefined && (state === 'recovering' || state === 'failed'))
        this.abandon(lastError);
      else if (state === 'failed') onFailed(lastError);
    });
    this.supervisor.start();
  }

  get state(): ReplicaState {
    const { state } = this.supervisor;
    if (state === 'failed' || state === 'stopped') return state;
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

  private async run(context: RunContext<unknown, unknown>): Promise<void> {
    const { name, reporter } = this.env;
    if (this.snapshot === undefined) this.snapshot = context.restored;
    // A handler that would not stop says something about its input, and is not held against the recovery's limit.
    for (;;) {
      const crash = await this.runWorker(context).catch((error: unknown) => error as Error);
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
  private runWorker({ checkpoint }: RunContext<unknown, unknown>): Promise<InfrastructureError | undefined> {
    const { env } = this;
    const { name, settings } = env;
    const { replicas, data, checkpointInterval, startTimeout } = settings;
    return new Promise((resolve) => {
      const params = {
        identity: { name, replica: this.index, replicas },
        data,
        snapshot: this.snapshot,
        checkpointInterval,
        origin: env.platform.origin,
      };
      const owner: SessionListener = {
        ready: (handlers) => {
          timer.cancel();
          this.launching?.resolve(handlers);
          this.launching = undefined;
          env.wake();
        },
        snapshot: (snapshot) => void checkpoint((this.snapshot = snapshot)),
        ended: (crash) => (timer.cancel(), resolve(crash)),
      };
      const session = new WorkerSession(env, owner, params);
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
