import { InfrastructureError, ShuttingDownError } from '../../domain/errors';
import type { MessageOptions } from '../../domain/kernels/definition';
import type { HealthResult } from '../../domain/lifecycle/health';
import type { IntegrationHost } from '../calls/contract/integration';
import { ReplicaSet } from './replica-set';
import { Dispatcher, FROM_HOST } from './dispatcher';
import { withMessage } from './error-data';
import type { Delivery, Kernel, KernelMetrics, KernelStatus, StopOptions } from './kernel';
import { StopDeadline } from './stop-deadline';
import type { KernelEnvironment } from './worker-session';

/** What each step that saves a state is given, even when a stop's time is up. */
const LAST_STEP_MS = 1000;

export interface KernelParts extends Omit<
  KernelEnvironment,
  'clock' | 'random' | 'reporter' | 'putBack' | 'wake'
> {
  readonly integration: IntegrationHost;
  readonly onStopped: () => void;
}

export class DefaultKernel implements Kernel {
  readonly name: string;
  readonly dispatcher: Dispatcher;
  readonly replicaSet: ReplicaSet;
  readonly launched: Promise<void>;
  private phase: 'starting' | 'running' | 'stopping' | 'stopped' = 'starting';
  private stopping: Promise<void> | undefined = undefined;

  constructor(private readonly parts: KernelParts) {
    const { name, settings, integration } = parts;
    const { reporter, clock, random } = integration;
    this.name = name;
    this.dispatcher = new Dispatcher(name, settings, () => this.replicaSet, integration);
    this.replicaSet = new ReplicaSet({ ...parts, reporter, clock, random });
    this.launched = this.start();
  }

  get isStopping(): boolean {
    return this.phase === 'stopping' || this.phase === 'stopped';
  }

  call(handler: string, input?: unknown, options?: MessageOptions): Promise<unknown> {
    try {
      return this.isStopping
        ? Promise.reject(this.refusal())
        : this.dispatcher.call(handler, input, options, FROM_HOST);
    } catch (error) {
      return Promise.reject(error);
    }
  }

  send(handler: string, input?: unknown, options?: MessageOptions): Promise<Delivery> {
    return this.isStopping
      ? Promise.reject(this.refusal())
      : this.dispatcher.send(handler, input, options, FROM_HOST);
  }

  async pause(): Promise<void> {
    if (this.isStopping) throw this.refusal();
    this.replicaSet.isPaused = true;
    this.replicaSet.recall();
    await Promise.all(this.replicaSet.sessions().map((session) => session.sync(false)));
  }

  resume(): void {
    this.replicaSet.isPaused = false;
    this.replicaSet.wake();
  }

  async stop(options?: StopOptions): Promise<void> {
    const deadline = new StopDeadline(this.parts.integration.clock, options);
    await this.stopAfter(this.drain(), deadline).finally(() => deadline.end());
  }

  /** Refuses the host's messages from now on, and resolves the next time that it has none. */
  drain(): Promise<void> {
    const { replicaSet } = this;
    if (this.phase !== 'stopped') this.phase = 'stopping';
    return new Promise((resolve) => {
      const earlier = replicaSet.onIdle;
      replicaSet.onIdle = () => {
        replicaSet.onIdle = undefined;
        earlier?.();
        resolve();
      };
      this.resume();
    });
  }

  stopAfter(drained: Promise<unknown>, deadline: StopDeadline): Promise<void> {
    return (this.stopping ??= this.end(drained, deadline));
  }

  status(): KernelStatus {
    const { name, phase, replicaSet } = this;
    const condition = replicaSet.failure === undefined ? (replicaSet.isPaused ? 'paused' : phase) : 'failed';
    return {
      name,
      state: phase === 'running' ? condition : phase,
      isolation: this.parts.settings.isolation,
      handlers: [...this.dispatcher.scopes.keys()],
      replicas: replicaSet.replicas.map(({ state }) => state),
    };
  }

  metrics(): KernelMetrics {
    const { mailbox, running, replicas } = this.replicaSet;
    const sum = (count: 'crashes' | 'replacements'): number =>
      replicas.reduce((total, each) => total + each[count], 0);
    return {
      ...mailbox.stats(),
      running,
      duplicates: this.dispatcher.duplicates,
      crashes: sum('crashes'),
      replacements: sum('replacements'),
    };
  }

  health(): HealthResult {
    const [{ name, state, replicas }, { pressure }] = [this.status(), this.replicaSet.mailbox.stats()];
    if (state === 'failed') return { status: 'unhealthy', reason: `${name} has failed` };
    if (pressure !== 'normal')
      return {
        status: pressure === 'critical' ? 'unhealthy' : 'degraded',
        reason: `The mailbox of ${name} is nearly full`,
      };
    if (state === 'paused') return { status: 'degraded', reason: `${name} is paused` };
    return replicas.includes('recovering')
      ? { status: 'degraded', reason: `${name} is restarting a worker` }
      : { status: 'healthy' };
  }

  refusal(): ShuttingDownError {
    return withMessage(
      `The kernel "${this.name}" has been stopped`,
      new ShuttingDownError({ policyName: this.name }),
    );
  }

  private async start(): Promise<void> {
    const [handlers = []] = await Promise.all(this.replicaSet.replicas.map(({ launched }) => launched)).catch(
      async (error: unknown) => {
        await this.cutOff().catch(() => undefined);
        throw error;
      },
    );
    for (const handler of handlers) this.dispatcher.scopes.set(handler, `${this.name}.${handler}`);
    if (this.phase === 'starting') this.phase = 'running';
  }

  private async end(drained: Promise<unknown>, deadline: StopDeadline): Promise<void> {
    const { replicaSet } = this;
    try {
      await deadline.wait(drained);
      this.dispatcher.refusal = () => this.refusal();
      replicaSet.recall();
      replicaSet.mailbox.empty(this.dispatcher.refusal);
      // A replica that is still busy is cut off, and keeps its last checkpoint. The others save theirs all the same.
      const syncs = replicaSet
        .sessions()
        .flatMap((session) => (session.load === 0 ? session.sync(true) : []));
      await deadline.waitAtLeast(LAST_STEP_MS, Promise.all(syncs));
    } finally {
      await deadline.waitAtLeast(LAST_STEP_MS, this.cutOff());
    }
    const stored = Promise.all(replicaSet.replicas.map(({ checkpoints }) => checkpoints.stored()));
    if ((await deadline.waitAtLeast(LAST_STEP_MS, stored)) !== undefined) return;
    throw new InfrastructureError(`The last checkpoint of "${this.name}" was not stored in time`, {
      policyName: this.name,
    });
  }

  private async cutOff(): Promise<void> {
    const refusal = (this.dispatcher.refusal = () => this.refusal());
    const stopped = this.replicaSet.replicas.map((replica) => replica.stop(refusal()));
    this.replicaSet.mailbox.empty(refusal);
    this.replicaSet.wake();
    await Promise.all(stopped).finally(() => {
      this.phase = 'stopped';
      this.parts.onStopped();
    });
  }
}
