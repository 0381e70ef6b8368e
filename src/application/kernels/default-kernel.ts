import { InfrastructureError, ShuttingDownError } from '../../domain/errors';
import type { MessageOptions } from '../../domain/kernels/definition';
import type { HealthResult } from '../../domain/lifecycle/health';
import type { IntegrationHost } from '../calls/contract/integration';
import { Crew } from './crew';
import { Dispatch, FROM_HOST } from './dispatch';
import { saying } from './error-data';
import type { Delivery, Kernel, KernelMetrics, KernelStatus, StopOptions } from './kernel';
import { Patience } from './patience';
import type { Workshop } from './session';

/** What each step that saves a state is given, even when a stop's time is up. */
const LAST_STEP_MS = 1000;

export interface KernelTools extends Omit<Workshop, 'clock' | 'random' | 'reporter' | 'putBack' | 'wake'> {
  readonly integration: IntegrationHost;
  readonly onStopped: () => void;
}

export class DefaultKernel implements Kernel {
  readonly name: string;
  readonly dispatch: Dispatch;
  readonly crew: Crew;
  readonly launched: Promise<void>;
  private phase: 'starting' | 'running' | 'stopping' | 'stopped' = 'starting';
  private stopping: Promise<void> | undefined = undefined;

  constructor(private readonly tools: KernelTools) {
    const { name, settings, integration } = tools;
    const { reporter, clock, random } = integration;
    this.name = name;
    this.dispatch = new Dispatch(name, settings, () => this.crew, integration);
    this.crew = new Crew({ ...tools, reporter, clock, random });
    this.launched = this.start();
  }

  get isStopping(): boolean {
    return this.phase === 'stopping' || this.phase === 'stopped';
  }

  call(handler: string, input?: unknown, options?: MessageOptions): Promise<unknown> {
    try {
      return this.isStopping
        ? Promise.reject(this.refusal())
        : this.dispatch.call(handler, input, options, FROM_HOST);
    } catch (error) {
      return Promise.reject(error);
    }
  }

  send(handler: string, input?: unknown, options?: MessageOptions): Promise<Delivery> {
    return this.isStopping
      ? Promise.reject(this.refusal())
      : this.dispatch.send(handler, input, options, FROM_HOST);
  }

  async pause(): Promise<void> {
    if (this.isStopping) throw this.refusal();
    this.crew.isPaused = true;
    this.crew.recall();
    await Promise.all(this.crew.sessions().map((session) => session.sync(false)));
  }

  resume(): void {
    this.crew.isPaused = false;
    this.crew.wake();
  }

  async stop(options?: StopOptions): Promise<void> {
    const patience = new Patience(this.tools.integration.clock, options);
    await this.stopAfter(this.drain(), patience).finally(() => patience.end());
  }

  /** Refuses the host's messages from now on, and resolves the next time that it has none. */
  drain(): Promise<void> {
    const { crew } = this;
    if (this.phase !== 'stopped') this.phase = 'stopping';
    return new Promise((resolve) => {
      const earlier = crew.onIdle;
      crew.onIdle = () => {
        crew.onIdle = undefined;
        earlier?.();
        resolve();
      };
      this.resume();
    });
  }

  stopAfter(drained: Promise<unknown>, patience: Patience): Promise<void> {
    return (this.stopping ??= this.end(drained, patience));
  }

  status(): KernelStatus {
    const { name, phase, crew } = this;
    const condition = crew.failure === undefined ? (crew.isPaused ? 'paused' : phase) : 'failed';
    return {
      name,
      state: phase === 'running' ? condition : phase,
      isolation: this.tools.settings.isolation,
      handlers: [...this.dispatch.scopes.keys()],
      replicas: crew.replicas.map(({ state }) => state),
    };
  }

  metrics(): KernelMetrics {
    const { mailbox, running, replicas } = this.crew;
    const sum = (count: 'crashes' | 'replacements'): number =>
      replicas.reduce((total, each) => total + each[count], 0);
    return {
      ...mailbox.stats(),
      running,
      duplicates: this.dispatch.duplicates,
      crashes: sum('crashes'),
      replacements: sum('replacements'),
    };
  }

  health(): HealthResult {
    const [{ name, state, replicas }, { pressure }] = [this.status(), this.crew.mailbox.stats()];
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
    return saying(
      `The kernel "${this.name}" has been stopped`,
      new ShuttingDownError({ policyName: this.name }),
    );
  }

  private async start(): Promise<void> {
    const [handlers = []] = await Promise.all(this.crew.replicas.map(({ launched }) => launched)).catch(
      async (error: unknown) => {
        await this.cutOff().catch(() => undefined);
        throw error;
      },
    );
    for (const handler of handlers) this.dispatch.scopes.set(handler, `${this.name}.${handler}`);
    if (this.phase === 'starting') this.phase = 'running';
  }

  private async end(drained: Promise<unknown>, patience: Patience): Promise<void> {
    const { crew } = this;
    try {
      await patience.for(drained);
      this.dispatch.refusal = () => this.refusal();
      crew.recall();
      crew.mailbox.empty(this.dispatch.refusal);
      // A replica that is still busy is cut off, and keeps its last checkpoint. The others save theirs all the same.
      const syncs = crew.sessions().flatMap((session) => (session.load === 0 ? session.sync(true) : []));
      await patience.orAtLeast(LAST_STEP_MS, Promise.all(syncs));
    } finally {
      await patience.orAtLeast(LAST_STEP_MS, this.cutOff());
    }
    const stored = Promise.all(crew.replicas.map(({ keeper }) => keeper.stored()));
    if ((await patience.orAtLeast(LAST_STEP_MS, stored)) !== undefined) return;
    throw new InfrastructureError(`The last checkpoint of "${this.name}" was not stored in time`, {
      policyName: this.name,
    });
  }

  private async cutOff(): Promise<void> {
    const refusal = (this.dispatch.refusal = () => this.refusal());
    const stopped = this.crew.replicas.map((replica) => replica.stop(refusal()));
    this.crew.mailbox.empty(refusal);
    this.crew.wake();
    await Promise.all(stopped).finally(() => {
      this.phase = 'stopped';
      this.tools.onStopped();
    });
  }
}
