import type { IncomingMessage, ServerResponse } from 'node:http';
import type { BeforeApplicationShutdown, OnApplicationBootstrap, OnModuleInit } from '@nestjs/common';
import type { AbstractHttpAdapter, DiscoveryService, HttpAdapterHost } from '@nestjs/core';
import { backstageOf } from '../../application/backstage';
import type { HttpServer, Lifecycle } from '../../application/lifecycle/lifecycle';
import type { ResilienceOrchestrator } from '../../application/orchestrator';
import { InfrastructureError } from '../../domain/errors';
import { offerOrchestrator, useOrchestrator } from '../../infrastructure/decorators/orchestrators';
import { probeHandler, probePaths, type ProbeOptions } from '../http/probe-handler';

/** Express hands over Node's own objects, and Fastify keeps them under `raw`. */
type Wrapped<T> = T & { readonly raw?: T; hijack?(): void };

/** Ties an orchestrator and a lifecycle to the life of a Nest application. */
export class ApplicationHooks implements OnModuleInit, OnApplicationBootstrap, BeforeApplicationShutdown {
  constructor(
    private readonly orchestrator: ResilienceOrchestrator,
    private readonly lifecycle: Lifecycle,
    private readonly probes: ProbeOptions | false | undefined,
    private readonly discovery: DiscoveryService,
    private readonly adapterHost: HttpAdapterHost,
  ) {}

  onModuleInit(): void {
    this.adoptProviders();
    // A worker or a microservice has none.
    const adapter = this.adapterHost.httpAdapter as AbstractHttpAdapter<object> | null | undefined;
    if (!adapter) return;
    const server = adapter.getHttpServer();
    if ('closeAllConnections' in server) this.lifecycle.manage(server as HttpServer);
    if (this.probes !== false) this.serveProbes(adapter, this.probes);
  }

  /** It does not wait for the gate, since Nest listens only afterwards, and the probes must answer meanwhile. */
  onApplicationBootstrap(): void {
    const { reporter } = backstageOf(this.orchestrator, 'The orchestrator');
    this.lifecycle.start().catch((error: unknown) => {
      if (error instanceof InfrastructureError) reporter.warn('Not ready yet', { error: error.message });
    });
  }

  async beforeApplicationShutdown(): Promise<void> {
    await this.lifecycle.shutdown();
  }

  private adoptProviders(): void {
    const { discovery, orchestrator } = this;
    for (const wrapper of [...discovery.getProviders(), ...discovery.getControllers()]) {
      // One that is made for each request or each consumer has no instance yet, so its class must stand in.
      const isMadeLater = wrapper.isTransient || !wrapper.isDependencyTreeStatic();
      if (isMadeLater && typeof wrapper.metatype === 'function')
        useOrchestrator(wrapper.metatype, orchestrator);
      else offerOrchestrator(wrapper.instance, () => orchestrator);
    }
  }

  private serveProbes(adapter: AbstractHttpAdapter<object>, options: ProbeOptions | undefined): void {
    const handler = probeHandler(this.lifecycle, options);
    for (const path of probePaths(options)) {
      adapter.all(path, (request: Wrapped<IncomingMessage>, response: Wrapped<ServerResponse>) => {
        response.hijack?.();
        handler(request.raw ?? request, response.raw ?? response);
      });
    }
  }
}
