import { InfrastructureError, ShuttingDownError } from '../../domain/errors';
import type { MessageOptions } from '../../domain/kernels/definition';
import type { HealthResult } from '../../domain/lifecycle/health';
import type { IntegrationHost } from '../calls/contract/integration';
import { ReplicaSet } from './replica-set';
import { Dispatcher, FROM_HOST } from './dispatcher';
import type { KernelTools } from './environment';
import { HandlerStats } from './handler-stats';
import { RememberedIds } from './state/remembered-ids';
import { StoredReplicas } from './state/stored-replicas';
import { withMessage } from './error-data';
import type { Delivery, Kernel, KernelMetrics, KernelStatus, StopOptions } from './kernel';
import { StopDeadline } from './stop-deadline';

/** What each step that saves a state is given, even when a stop's time is up. */
const LAST_STEP_MS = 1000;

export interface KernelParts extends KernelTools {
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
    const ids = new RememberedIds(settings.mailbox.maxIds, parts.platform);
    const checkpoints = new StoredReplicas(name, settings, parts.checkpoints);
    const stop = (): void =>
      void this.stop().catch((error: unknown) => reporter.fault(`Stopping "${name}"`, error));
    this.dispatcher = new Dispatcher(name, settings, () => this.replicaSet, integration, ids);
    this.replicaSet = new ReplicaSet({
      ...parts,
      checkpoints,
      reporter,
      clock,
      random,
      ids,
      stats: new HandlerStats(),
      stop,
    });
    integration.kernels.add(this);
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
    if (!this.isStopping) {
      this.phase = 'stopping';
      for (const { memory } of replicaSet.replicas) memory.lost = 0;
    }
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

  metrics(): Required<KernelMetrics> {
    const { mailbox, running, replicas, env } = this.replicaSet;
    const sum = (count: 'crashes' | 'replacements'): number =>
      replicas.reduce((total, each) => total + each[count], 0);
    return {
      ...mailbox.stats(),
      running,
      duplicates: this.dispatcher.once.duplicates,
      crashes: sum('crashes'),
      replacements: sum('replacements'),
      errors: env.stats.errors,
      waiting: env.stats.waiting.read(),
      handling: env.stats.handling.read(),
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
    if (this.replicaSet.replicas.some(({ memory }) => memory.isStoreFailing))
      return { status: 'degraded', reason: `${name} cannot store its checkpoints` };
    if (this.replicaSet.replicas.some(({ isDegraded }) => isDegraded))
      return { status: 'degraded', reason: `${name} has a degraded replica` };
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
    let failure: PromiseRejectedResult | undefined;
    try {
      await deadline.wait(drained);
      this.dispatcher.refusal = () => this.refusal();
      replicaSet.recall();
      replicaSet.mailbox.empty(this.dispatcher.refusal);
      const sessions = replicaSet.sessions();
      const synced = Promise.allSettled(sessions.map((session) => session.finalSync(this.refusal())));
      await deadline.waitAtLeast(LAST_STEP_MS, synced);
      for (const session of sessions) session.closeUnlessSaving(LAST_STEP_MS, this.refusal());
      failure = (await synced).find((outcome) => outcome.status === 'rejected');
    } finally {
      await deadline.waitAtLeast(LAST_STEP_MS, this.cutOff());
    }
    const stored = Promise.all(replicaSet.replicas.map(({ memory }) => memory.store.stored()));
    const isStored = (await deadline.waitAtLeast(LAST_STEP_MS, stored)) !== undefined;
    if (failure !== undefined) throw failure.reason;
    const problem = isStored ? this.losses() : `The last checkpoint of "${this.name}" was not stored in time`;
    if (problem !== undefined) throw new InfrastructureError(problem, { policyName: this.name });
  }

  /** What was answered and, since the stop began, has been lost with a worker. */
  private losses(): string | undefined {
    const losses = this.replicaSet.replicas.flatMap(({ index, memory: { kind, lost } }) =>
      this.parts.isDurable && kind === 'checkpoints' && lost > 0
        ? `the last ${lost} of replica ${index}`
        : [],
    );
    if (losses.length === 0) return undefined;
    return `The kernel "${this.name}" has stopped, but a worker ended before it had saved messages that were answered: ${losses.join(', ')}`;
  }

  private async cutOff(): Promise<void> {
    const refusal = (this.dispatcher.refusal = () => this.refusal());
    const stopped = this.replicaSet.replicas.map((replica) => replica.stop(refusal()));
    this.replicaSet.mailbox.empty(refusal);
    this.replicaSet.wake();
    await Promise.all(stopped).finally(() => {
      this.phase = 'stopped';
      this.parts.integration.kernels.delete(this);
      this.parts.onStopped();
    });
  }
}
