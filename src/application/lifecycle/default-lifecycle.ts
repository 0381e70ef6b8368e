import { InfrastructureError, ShuttingDownError } from '../../domain/errors';
import type { LifecycleState } from '../../domain/lifecycle/health';
import { gateTimeoutOf, type LifecycleConfig, type LifecycleSettings } from '../../domain/lifecycle/settings';
import { labelOf } from '../../domain/thrown';
import type { IntegrationHost } from '../calls/contract/integration';
import { Listeners } from '../calls/contract/listeners';
import type { ResilienceOrchestrator } from '../calls/contract/orchestrator';
import type { CheckpointStore } from '../ports/checkpoint-store';
import type { HostProcess, ManagedServer } from '../ports/host-process';
import type { Component } from './component';
import { ComponentFactory } from './component-factory';
import { failedWork, hasIntake, unhealthyWork, type Failure } from './dead-work';
import { DependencyRegistry } from './dependency-registry';
import type { FailoverGroup } from './health/failover-group';
import type { HealthSource } from './health/health-monitor';
import type { HealthReport, Lifecycle, ShutdownReport } from './lifecycle';
import { LAST_STEP_MS, Shutdown, worstCaseShutdownMs } from './shutdown';
import type { Supervised } from './supervision/supervisor';

/** What a lifecycle is made of. */
export interface LifecycleParts {
  readonly settings: LifecycleSettings;
  readonly configured: NonNullable<LifecycleConfig['dependencies']>;
  readonly orchestrator: ResilienceOrchestrator;
  readonly integration: IntegrationHost;
  readonly checkpoints: CheckpointStore;
  readonly host: HostProcess;
  /** The same for the same server. */
  adopt(server: object): ManagedServer;
}

export class DefaultLifecycle implements Lifecycle {
  state: LifecycleState = 'initializing';
  started = false;
  /** For a host that handles the signals itself: is called when nothing but dead work is left. */
  onDead: (() => void) | undefined = undefined;
  private readonly dependencies: DependencyRegistry;
  private readonly factory: ComponentFactory;
  private readonly listeners: Listeners;
  private readonly servers = new Set<ManagedServer>();
  private starting: Promise<void> | undefined;
  private draining: Promise<Shutdown> | undefined;
  private stopping: Promise<ShutdownReport> | undefined;
  private isChecking = false;
  /** What it is shutting down for, if that is no request. */
  private causes: readonly Failure[] = [];
  private detach: (() => void) | undefined;

  constructor(private readonly parts: LifecycleParts) {
    const { settings, configured, orchestrator, integration, checkpoints } = parts;
    this.dependencies = new DependencyRegistry(orchestrator, integration);
    this.factory = new ComponentFactory(settings, configured, integration, checkpoints, () =>
      this.reviewHealth(),
    );
    this.listeners = new Listeners(['stateChange', 'healthChange', 'stopped'], integration.reporter);
  }

  get ready(): boolean {
    return this.state === 'running' && this.isUnblocked();
  }

  get live(): boolean {
    return this.state === 'running' ? !this.dependencies.isLivenessLost() : this.state !== 'stopped';
  }

  get worstCaseShutdownMs(): number {
    return worstCaseShutdownMs(this.parts.settings.shutdown, this.dependencies.all());
  }

  start(): Promise<void> {
    return (this.starting ??=
      this.draining === undefined ? this.begin() : Promise.reject(new ShuttingDownError()));
  }

  shutdown(): Promise<ShutdownReport> {
    if (this.stopping !== undefined) return this.stopping;
    // The promise first, since a listener that hears of the new state may ask for a shutdown too.
    this.stopping = Promise.resolve().then(async () => this.end(await this.drain()));
    void this.drain();
    return this.stopping;
  }

  /** The first half of a shutdown, for a host that has clean-up of its own before the dependencies close. */
  drain(): Promise<Shutdown> {
    if (this.draining !== undefined) return this.draining;
    this.draining = Promise.resolve().then(() => this.letWorkEnd());
    for (const server of this.servers) server.discourage();
    this.enter('draining');
    return this.draining;
  }

  health(): HealthReport {
    const { status, dependencies } = this.dependencies.report();
    return { status, state: this.state, ready: this.ready, dependencies, process: this.parts.host.health() };
  }

  on(type: string, listener: (event: never) => unknown): () => void {
    return this.listeners.add(type, listener);
  }

  manage(server: object): void {
    this.refuseIfStopping();
    this.servers.add(this.parts.adopt(server));
  }

  register(dependency: unknown): void {
    this.add(this.factory.dependency(dependency));
  }

  failover<T>(options: unknown): FailoverGroup<T> {
    return this.add(this.factory.failover(options)) as FailoverGroup<T>;
  }

  supervise(options: unknown): Supervised {
    return this.add(this.factory.supervised(options));
  }

  unregister(name: string): boolean {
    const wasThere = this.dependencies.remove(name);
    this.reviewHealth();
    return wasThere;
  }

  private add<S extends HealthSource>(component: Component<S>): S {
    this.refuseIfStopping();
    this.dependencies.add(component);
    this.startIfDue(component);
    return component.source;
  }

  private refuseIfStopping(): void {
    if (this.stopping !== undefined) throw new ShuttingDownError();
  }

  /** Checks begin with the start. Supervised work waits for the gate, since it needs the dependencies. */
  private startIfDue({ source, supervisor }: Component): void {
    if (supervisor === undefined ? this.isChecking : this.state === 'running') source.start();
  }

  private begin(): Promise<void> {
    const { settings, host, configured, integration } = this.parts;
    const unknown = Object.keys(configured).filter((name) => !this.dependencies.has(name));
    if (unknown.length > 0)
      integration.reporter.warn('The configuration names dependencies that are not registered', { unknown });
    this.detach = settings.handleSignals
      ? host.attach(
          () => this.endProcess(),
          () => void this.onIdle(),
        )
      : host.attach(undefined);
    this.isChecking = true;
    const opened = this.gate(gateTimeoutOf(settings) ?? Infinity);
    for (const component of this.dependencies.all()) this.startIfDue(component);
    this.reviewHealth();
    return opened;
  }

  private gate(timeoutMs: number): Promise<void> {
    return new Promise((resolve, reject) => {
      const timer = this.isUnblocked()
        ? undefined
        : this.parts.integration.clock.setTimer(timeoutMs, () => reject(this.gateError(timeoutMs)));
      const unsubscribe = this.on('stateChange', () => {
        timer?.cancel();
        unsubscribe();
        // Only once the shutdown is over, since a rejection that nobody catches would cut it short.
        if (this.draining === undefined) resolve();
        else this.on('stopped', () => void this.shutdown().then(() => reject(new ShuttingDownError())));
      });
    });
  }

  private gateError(timeoutMs: number): InfrastructureError {
    const blockers = this.dependencies
      .blockers()
      .map(({ name, source }) => `"${name}" (${source.health.reason ?? 'unhealthy'})`);
    return new InfrastructureError(
      `Critical dependencies were not healthy within ${timeoutMs} ms: ${blockers.join(', ')}`,
    );
  }

  private isUnblocked(): boolean {
    return this.parts.settings.gate === false || this.dependencies.blockers().length === 0;
  }

  private reviewHealth(): void {
    for (const change of this.dependencies.takeChanges()) {
      if (change.from !== undefined || change.to !== 'healthy')
        this.parts.integration.reporter.warn('Health changed', { ...change });
      this.listeners.tell('healthChange', change);
    }
    if (this.state === 'running') this.endIfDead();
    if (this.state !== 'initializing' || !this.isChecking || !this.isUnblocked()) return;
    this.started = true;
    this.enter('running');
    for (const component of this.dependencies.all()) if (component.supervisor) this.startIfDue(component);
  }

  /** A pool's idle connections would keep a worker whose work has failed alive for ever. */
  private endIfDead(): void {
    const { settings, host } = this.parts;
    const components = this.dependencies.all();
    const failures = settings.handleSignals || this.onDead ? failedWork(components) : [];
    if (failures.length > 0 && this.servers.size === 0 && !hasIntake(components) && !host.isServing())
      this.endFor(failures);
  }

  private async onIdle(): Promise<void> {
    if (this.state === 'running') this.endFor(await unhealthyWork(this.dependencies.all()));
  }

  private endFor(failures: readonly Failure[]): void {
    if (failures.length === 0 || this.causes.length > 0 || this.state !== 'running') return;
    this.causes = failures;
    if (this.onDead === undefined) this.endProcess();
    else this.onDead();
  }

  private endProcess(): void {
    const { host, settings } = this.parts;
    void this.shutdown().then(({ clean }) => settings.shutdown.exit && host.exit(clean, LAST_STEP_MS));
  }

  private async letWorkEnd(): Promise<Shutdown> {
    const { settings, integration } = this.parts;
    const shutdown = new Shutdown(settings.shutdown, integration.reporter);
    for (const { name, error } of this.causes) shutdown.noteFailure(name, error);
    // A service that was never ready has had no traffic sent its way, and one that ends by itself serves none.
    if (this.started && this.causes.length === 0 && settings.shutdown.delay > 0)
      await shutdown.pause(settings.shutdown.delay);
    await shutdown.drain(this.servers, [...this.dependencies.all(), ...this.dependencies.leaving]);
    return shutdown;
  }

  private async end(shutdown: Shutdown): Promise<ShutdownReport> {
    const { integration, orchestrator } = this.parts;
    this.enter('shuttingDown');
    for (const { source, supervisor } of this.dependencies.all()) if (supervisor === undefined) source.stop();
    await shutdown.closeDependencies(this.dependencies.all());
    // Last, so that a hook can still make calls to the dependencies that close after it.
    await shutdown.close('orchestrator', () => orchestrator.close(), LAST_STEP_MS, true);

    const report = shutdown.report();
    const failed = report.failed.map(({ name, error }) => `${name}: ${labelOf(error)}`);
    integration.reporter.warn(report.clean ? 'Shut down' : 'Shut down, but not cleanly', {
      ...report,
      failed,
    });
    this.detach?.();
    this.enter('stopped');
    this.listeners.tell('stopped', report);
    return report;
  }

  private enter(to: LifecycleState): void {
    const from = this.state;
    this.state = to;
    if (to === 'draining')
      this.parts.integration.reporter.warn('Shutting down', { worstCaseMs: this.worstCaseShutdownMs });
    this.listeners.tell('stateChange', { from, to });
  }
}
