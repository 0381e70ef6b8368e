import {
  Module,
  type DynamicModule,
  type FactoryProvider,
  type ModuleMetadata,
  type Provider,
} from '@nestjs/common';
import {
  APP_FILTER,
  ApplicationConfig,
  DiscoveryModule,
  DiscoveryService,
  HttpAdapterHost,
} from '@nestjs/core';
import type { Lifecycle } from '../../application/lifecycle/lifecycle';
import type { ResilienceOrchestrator } from '../../application/calls/contract/orchestrator';
import { anyObject, anyThat, callback, check, either, off } from '../../domain/options/rules';
import { Shape } from '../../domain/options/shape';
import type { OrchestratorOptions } from '../../infrastructure/di/bind-resilience';
import { createOrchestrator } from '../../infrastructure/di/create-orchestrator';
import { TOKENS } from '../../infrastructure/di/tokens';
import { createLifecycle, type LifecycleOptions } from '../../infrastructure/lifecycle/create-lifecycle';
import type { ProbeOptions } from '../http/probe-handler';
import { ApplicationHooks } from './application-hooks';
import { DRAIN_MODULES } from './drain-modules';
import { ResilienceExceptionFilter } from './exception-filter';
import { LIFECYCLE } from './injection';

/** The options of `createOrchestrator`, and those of what the module builds around it. */
export interface HoldfastModuleOptions extends OrchestratorOptions {
  /** The options of `createLifecycle`. Signals are left to Nest's `enableShutdownHooks()`. */
  readonly lifecycle?: Omit<LifecycleOptions, 'orchestrator' | 'handleSignals'>;
  /** The options of `probeHandler`, or `false` for no probes. */
  readonly probes?: ProbeOptions | false;
}

/** The options of `HoldfastModule.forRootAsync`. */
export interface HoldfastAsyncOptions {
  readonly imports?: ModuleMetadata['imports'];
  readonly inject?: FactoryProvider['inject'];
  readonly useFactory: (...dependencies: never[]) => HoldfastModuleOptions | Promise<HoldfastModuleOptions>;
}

const OPTIONS = Symbol('holdfast.ModuleOptions');

const asyncShape = new Shape<HoldfastAsyncOptions>('forRootAsync', {
  rules: {
    imports: anyThat('an array of modules', Array.isArray),
    inject: anyThat('an array of tokens', Array.isArray),
    useFactory: callback(),
  },
  required: ['useFactory'],
});

const PROVIDERS: Provider[] = [
  {
    provide: TOKENS.Orchestrator,
    inject: [OPTIONS],
    useFactory(options: HoldfastModuleOptions) {
      check(`HoldfastModule's options`, anyObject, options);
      const { lifecycle, probes, ...rest } = options;
      if (lifecycle !== undefined) check('lifecycle', anyObject, lifecycle);
      if (probes !== undefined) check('probes', either(off, anyObject), probes);
      return createOrchestrator(rest);
    },
  },
  {
    provide: LIFECYCLE,
    inject: [OPTIONS, TOKENS.Orchestrator],
    useFactory: ({ lifecycle }: HoldfastModuleOptions, orchestrator: ResilienceOrchestrator) =>
      createLifecycle({ ...lifecycle, orchestrator, handleSignals: false }),
  },
  {
    provide: ApplicationHooks,
    inject: [TOKENS.Orchestrator, LIFECYCLE, OPTIONS, DiscoveryService, HttpAdapterHost],
    useFactory: (
      orchestrator: ResilienceOrchestrator,
      lifecycle: Lifecycle,
      { probes }: HoldfastModuleOptions,
      discovery: DiscoveryService,
      adapterHost: HttpAdapterHost,
    ) => new ApplicationHooks(orchestrator, lifecycle, probes, discovery, adapterHost),
  },
  {
    provide: APP_FILTER,
    inject: [HttpAdapterHost, ApplicationConfig],
    useFactory: (adapterHost: HttpAdapterHost, config: ApplicationConfig) =>
      new ResilienceExceptionFilter(adapterHost, config),
  },
];

/** Gives a Nest application its orchestrator, lifecycle, probes and error mapping. Import it once, at the root. */
// eslint-disable-next-line @typescript-eslint/no-extraneous-class -- a Nest module is a class
export class HoldfastModule {
  /** With options that are known at once. */
  static forRoot(options: HoldfastModuleOptions = {}): DynamicModule {
    return HoldfastModule.forRootAsync({ useFactory: () => options });
  }

  /** With options that a factory makes of other providers. */
  static forRootAsync(options: HoldfastAsyncOptions): DynamicModule {
    const { imports = [], inject, useFactory } = asyncShape.make(options);
    return {
      module: HoldfastModule,
      global: true,
      imports: [DiscoveryModule, ...DRAIN_MODULES, ...imports],
      providers: [
        {
          provide: OPTIONS,
          inject: inject && [...inject],
          useFactory: useFactory as FactoryProvider['useFactory'],
        },
        ...PROVIDERS,
      ],
      exports: [TOKENS.Orchestrator, LIFECYCLE],
    };
  }
}

Module({})(HoldfastModule);
