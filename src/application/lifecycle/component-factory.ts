import { ConfigurationError } from '../../domain/errors';
import type { HealthCheck } from '../../domain/lifecycle/health';
import {
  dependencyRules,
  dependencySettings,
  type CheckSettings,
  type DependencySettings,
  type LifecycleConfig,
} from '../../domain/lifecycle/settings';
import { fold } from '../../domain/options/fold';
import { check } from '../../domain/options/rules';
import { circuitBreaker } from '../../domain/policies/circuit-breaker';
import { none } from '../../domain/policies/composition';
import type { ResiliencePolicy } from '../../domain/policies/policy';
import type { DependencyDefaults, IntegrationHost } from '../calls/contract/integration';
import type { CheckpointStore } from '../ports/checkpoint-store';
import type { DependencyAdapter } from '../ports/dependency-adapter';
import type { Component, Hook } from './component';
import { adapterRule, dependencyShape, failoverShape, supervisionShape } from './declarations';
import { WatchedGroup } from './health/failover-group';
import { HealthMonitor, type HealthSource } from './health/health-monitor';
import { Supervisor } from './supervision/supervisor';

const ALWAYS_HEALTHY: HealthSource = {
  health: { status: 'healthy' },
  start: () => undefined,
  stop: () => undefined,
};

/** Checks what users declare, and makes components of it. Making one starts nothing. */
export class ComponentFactory {
  constructor(
    private readonly defaults: CheckSettings,
    private readonly configured: NonNullable<LifecycleConfig['dependencies']>,
    private readonly integration: IntegrationHost,
    private readonly checkpoints: CheckpointStore,
    private readonly onHealth: () => void,
  ) {}

  dependency(given: unknown): Component {
    const declared = dependencyShape.make(given);
    const {
      name,
      adapter,
      healthCheck = adapter?.healthCheck?.bind(adapter),
      stopIntake = adapter?.stopIntake?.bind(adapter),
      shutdown = adapter?.shutdown?.bind(adapter),
    } = declared;
    const settings = this.settingsFor(declared);
    const option = (['critical', 'holdBreaker', 'liveness'] as const).find((each) => settings[each]);
    if (healthCheck === undefined && option !== undefined) {
      throw new ConfigurationError(
        `"${name}" has ${option}, which means nothing without a healthCheck or an adapter that has one`,
      );
    }
    const monitor = healthCheck && this.monitor(name, healthCheck, settings);
    return {
      name,
      settings,
      source: monitor ?? ALWAYS_HEALTHY,
      hasVerdict: monitor && (() => monitor.hasVerdict),
      checkNow: monitor && (() => monitor.runCheck()),
      intakes: stopIntake ? [[name, stopIntake]] : [],
      hooks: shutdown ? [[name, shutdown]] : [],
      defaults: defaultsOf(declared.policy, settings, adapter),
    };
  }

  failover(given: unknown): Component<WatchedGroup<unknown>> {
    const declared = failoverShape.make(given);
    const { name, healthCheck, shutdown, selection = 'firstHealthy' } = declared;
    const settings = this.settingsFor(declared);
    const hooks: [string, Hook][] = [];
    const intakes: [string, Hook][] = [];
    const watched = Object.entries(declared.resources).map(([member, resource]) => {
      const adapter =
        declared.adapter && check('What failover.adapter returns', adapterRule, declared.adapter(resource));
      const own: HealthCheck | undefined = healthCheck && ((context) => healthCheck(resource, context));
      const chosen = own ?? adapter?.healthCheck?.bind(adapter);
      if (chosen === undefined)
        throw new ConfigurationError(`"${name}" needs a healthCheck, or an adapter that has one`);
      const close: Hook | undefined = shutdown
        ? (context) => shutdown(resource, context)
        : adapter?.shutdown?.bind(adapter);
      if (adapter?.stopIntake) intakes.push([`${name}.${member}`, adapter.stopIntake.bind(adapter)]);
      if (close) hooks.push([`${name}.${member}`, close]);
      return { name: member, resource, source: this.monitor(name, chosen, settings) };
    });
    const source = new WatchedGroup(name, watched, selection, this.integration.random);
    const hasVerdict = (): boolean =>
      source.health.status !== 'unhealthy' || watched.every((each) => each.source.hasVerdict);
    return {
      name,
      settings,
      source,
      hasVerdict,
      intakes,
      hooks,
      defaults: defaultsOf(declared.policy, settings),
    };
  }

  supervised(given: unknown): Component<Supervisor> {
    const work = supervisionShape.make(given);
    const { reporter, random } = this.integration;
    const ports = { random, checkpoints: this.checkpoints };
    const supervisor = new Supervisor(work, reporter, ports, this.onHealth);
    const settings = { ...this.settingsFor(work), holdBreaker: false };
    return {
      name: work.name,
      settings,
      source: supervisor,
      supervisor,
      intakes: [[work.name, () => supervisor.stopCleanly()]],
      hooks: [],
    };
  }

  private monitor(name: string, healthCheck: HealthCheck, settings: CheckSettings): HealthMonitor {
    const { clock, meanings, asHealthCheck } = this.integration;
    const check: HealthCheck = (context) => asHealthCheck(() => healthCheck(context));
    return new HealthMonitor(name, check, settings, clock, meanings, this.onHealth);
  }

  private settingsFor(declared: Partial<DependencySettings> & { readonly name: string }): DependencySettings {
    const own = Object.fromEntries(Object.entries(declared).filter(([key]) => key in dependencyRules));
    const [, fromConfig] =
      Object.entries(this.configured).find(([name]) => fold(name) === fold(declared.name)) ?? [];
    return dependencySettings(this.defaults, own, fromConfig);
  }
}

function defaultsOf(
  policy: ResiliencePolicy | undefined,
  { holdBreaker }: DependencySettings,
  adapter?: DependencyAdapter,
): DependencyDefaults {
  return {
    policy: policy ?? (holdBreaker ? circuitBreaker() : none()),
    wrapCall: adapter?.wrapCall?.bind(adapter),
  };
}
