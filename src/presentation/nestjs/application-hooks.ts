import type { RequestListener, Server } from 'node:http';
import type {
  BeforeApplicationShutdown,
  OnApplicationBootstrap,
  OnApplicationShutdown,
  OnModuleInit,
} from '@nestjs/common';
import type { AbstractHttpAdapter, DiscoveryService, HttpAdapterHost } from '@nestjs/core';
import { hostOf } from '../../application/calls/contract/integration';
import type { DefaultLifecycle } from '../../application/lifecycle/default-lifecycle';
import type { Lifecycle } from '../../application/lifecycle/lifecycle';
import type { ResilienceOrchestrator } from '../../application/calls/contract/orchestrator';
import { InfrastructureError } from '../../domain/errors';
import { offerAsLastResort, offerOrchestrator } from '../../infrastructure/decorators/orchestrators';
import { probeHandler, type ProbeOptions } from '../http/probe-handler';
import { watchLateReplies } from './late-replies';

/** Ties an orchestrator and a lifecycle to the life of a Nest application. */
export class ApplicationHooks
  implements OnModuleInit, OnApplicationBootstrap, BeforeApplicationShutdown, OnApplicationShutdown
{
  private readonly withdraw: () => void;
  private isAttached = false;

  constructor(
    private readonly orchestrator: ResilienceOrchestrator,
    private readonly lifecycle: Lifecycle,
    private readonly probes: ProbeOptions | false | undefined,
    private readonly discovery: DiscoveryService,
    private readonly adapterHost: HttpAdapterHost,
  ) {
    // Nest has no hook for what it makes early, lazily or for each request.
    this.withdraw = offerAsLastResort(orchestrator);
  }

  onModuleInit(): void {
    const { discovery, orchestrator, probes } = this;
    for (const wrapper of [...discovery.getProviders(), ...discovery.getControllers()])
      offerOrchestrator(wrapper.instance, () => orchestrator);
    // A worker or a microservice has none.
    const adapter = this.adapterHost.httpAdapter as AbstractHttpAdapter<Server> | null | undefined;
    const server = adapter?.getHttpServer();
    // A hybrid application's microservice may call this hook again.
    if (!adapter || server === undefined || this.isAttached) return;
    this.isAttached = true;
    watchLateReplies(adapter);
    if (probes !== false) this.serveProbes(server, probes);
    if ('closeAllConnections' in server || 'updateSettings' in server) this.lifecycle.manage(server);
  }

  /** It does not wait for the gate, since Nest listens only afterwards, and the probes must answer meanwhile. */
  onApplicationBootstrap(): void {
    const { reporter } = hostOf(this.orchestrator, 'The orchestrator');
    // Only a signal makes Nest run its hooks, and it listens for one only after `enableShutdownHooks()`.
    (this.lifecycle as DefaultLifecycle).onDead = () => void process.emit('SIGTERM', 'SIGTERM');
    this.lifecycle.start().catch((error: unknown) => {
      if (error instanceof InfrastructureError) reporter.warn('Not ready yet', { error: error.message });
    });
  }

  /** The drain is over by now. What is left is to close the dependencies and the orchestrator. */
  async beforeApplicationShutdown(): Promise<void> {
    await this.lifecycle.shutdown();
  }

  onApplicationShutdown(): void {
    this.withdraw();
  }

  /** In front of the application, so that no route, middleware or guard of it can answer or refuse a probe. */
  private serveProbes(server: Server, options: ProbeOptions | undefined): void {
    const probes = probeHandler(this.lifecycle, options);
    const application = server.rawListeners('request') as RequestListener[];
    server
      .removeAllListeners('request')
      .on('request', (request, response) =>
        probes(request, response, () =>
          application.forEach((listener) => listener.call(server, request, response)),
        ),
      );
  }
}
