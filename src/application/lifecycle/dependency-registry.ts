import { ConfigurationError } from '../../domain/errors';
import { worstStatus, type HealthStatus } from '../../domain/lifecycle/health';
import { fold } from '../../domain/options/fold';
import { named, none } from '../../domain/policies/composition';
import type { IntegrationHost } from '../calls/contract/integration';
import type { ResilienceOrchestrator } from '../calls/contract/orchestrator';
import type { Component } from './component';
import type { DependencyHealth, LifecycleEvents } from './lifecycle';

/** How many dependencies a lifecycle may have. */
const MAX_COMPONENTS = 1000;

/** A lifecycle's components, and what their health adds up to. */
export class DependencyRegistry {
  private readonly byName = new Map<string, Component>();

  /** Supervised work that is unregistered but has not ended yet. */
  readonly leaving = new Set<Component>();

  constructor(
    private readonly orchestrator: ResilienceOrchestrator,
    private readonly integration: IntegrationHost,
  ) {}

  all(): Component[] {
    return [...this.byName.values()];
  }

  has(name: string): boolean {
    return this.byName.has(fold(name));
  }

  add(component: Component): void {
    const { name, settings, defaults } = component;
    const { integration } = this;
    if (this.has(name)) throw new ConfigurationError(`There is a dependency named "${name}" already`);
    if (this.byName.size >= MAX_COMPONENTS)
      throw new ConfigurationError(`A lifecycle can have at most ${MAX_COMPONENTS} dependencies`);
    if (defaults !== undefined) integration.provide(name, defaults);
    if (settings.holdBreaker && !this.policyHas(name, 'circuitBreaker')) {
      integration.provide(name, undefined);
      throw new ConfigurationError(`"${name}" has holdBreaker, but its policy has no circuitBreaker to hold`);
    }
    const namesakes = [...this.leaving].filter((other) => fold(other.name) === fold(name));
    component.supervisor?.succeed(namesakes.flatMap(({ supervisor }) => supervisor ?? []));
    this.byName.set(fold(name), component);
  }

  remove(name: string): boolean {
    const component = this.byName.get(fold(name));
    if (component === undefined) return false;
    this.byName.delete(fold(name));
    this.integration.holdBreakers(component.name, false);
    if (component.supervisor === undefined) {
      component.source.stop();
      this.integration.provide(component.name, undefined);
    } else {
      this.leaving.add(component);
      void component.supervisor.stop().then(() => this.leaving.delete(component));
    }
    return true;
  }

  /** The critical components that keep the service from being ready. */
  blockers(): Component[] {
    return this.all().filter(
      ({ settings, source }) => settings.critical && source.health.status === 'unhealthy',
    );
  }

  isLivenessLost(): boolean {
    return this.all().some(
      (each) =>
        each.settings.liveness && each.source.health.status === 'unhealthy' && each.hasVerdict?.() !== false,
    );
  }

  /** Acts on the statuses that have changed since it was last asked, and returns the changes. */
  takeChanges(): LifecycleEvents['healthChange'][] {
    return this.all().flatMap((component) => {
      const { name, announced: from, source, settings } = component;
      const { status: to, reason } = source.health;
      if (component.hasVerdict?.() === false) return [];
      if (settings.holdBreaker) this.integration.holdBreakers(name, to === 'unhealthy');
      if (to === from) return [];
      component.announced = to;
      return { name, from, to, reason };
    });
  }

  report(): { status: HealthStatus; dependencies: Record<string, DependencyHealth> } {
    const entries = this.all().map((component) => [component.name, this.healthOf(component)] as const);
    const effects = entries.map(([, { status, critical }]) =>
      status === 'unhealthy' && !critical ? 'degraded' : status,
    );
    return { status: worstStatus(effects), dependencies: Object.fromEntries(entries) };
  }

  private healthOf({ name, source, settings }: Component): DependencyHealth {
    const { health } = source;
    const handle = this.policyHas(name, 'circuitBreaker')
      ? this.orchestrator.circuitBreaker(name)
      : undefined;
    const breaker = handle && { state: handle.state, consecutiveFailures: handle.stats.consecutiveFailures };
    const bulkhead = this.policyHas(name, 'bulkhead') ? this.orchestrator.bulkhead(name).stats : undefined;
    const isOnlyOpen = health.status === 'healthy' && breaker?.state === 'open';
    return {
      ...health,
      ...(isOnlyOpen && { status: 'degraded', reason: 'Its circuit is open' }),
      critical: settings.critical,
      breaker,
      bulkhead,
    };
  }

  private policyHas(name: string, kind: string): boolean {
    try {
      return this.integration.inspect(named(name, none()), name).some((policy) => policy.kind === kind);
    } catch {
      // Its calls will say why it does not compile.
      return false;
    }
  }
}
