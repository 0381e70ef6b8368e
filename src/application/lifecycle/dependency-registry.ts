import { ConfigurationError } from '../../domain/errors';
import { worstStatus, type HealthStatus } from '../../domain/lifecycle/health';
import { fold } from '../../domain/options/fold';
import type { Backstage } from '../calls/contract/integration';
import type { CircuitBreakerHandle } from '../policies/circuit-breaker/handle';
import type { ResilienceOrchestrator } from '../calls/contract/orchestrator';
import { logIfRejected } from '../ports/awaitable';
import type { Component } from './component';
import type { Made } from './component-factory';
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
    private readonly backstage: Backstage,
  ) {}

  all(): Component[] {
    return [...this.byName.values()];
  }

  has(name: string): boolean {
    return this.byName.has(fold(name));
  }

  add({ component, defaults }: Made): void {
    const { name, settings } = component;
    const { planner } = this.backstage;
    if (this.has(name)) throw new ConfigurationError(`There is a dependency named "${name}" already`);
    if (this.byName.size >= MAX_COMPONENTS)
      throw new ConfigurationError(`A lifecycle can have at most ${MAX_COMPONENTS} dependencies`);
    if (defaults !== undefined) planner.provide(name, defaults);
    if (settings.holdBreaker && this.breakersOf(name).length === 0) {
      planner.provide(name, undefined);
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
    this.holdBreakers(component, false);
    if (component.supervisor === undefined) {
      component.source.stop();
      this.backstage.planner.provide(component.name, undefined);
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

  /** Acts on the statuses that have changed since it was last asked, and returns the changes. */
  takeChanges(): LifecycleEvents['healthChange'][] {
    return this.all().flatMap((component) => {
      const { name, announced: from, source, settings } = component;
      const { status: to, reason } = source.health;
      if (!component.hasVerdict()) return [];
      if (settings.holdBreaker) this.holdBreakers(component, to === 'unhealthy');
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
    const breakers = this.breakersOf(name);
    const handle = breakers.find(({ state }) => state === 'open') ?? breakers[0];
    const breaker = handle && { state: handle.state, consecutiveFailures: handle.stats.consecutiveFailures };
    const [bulkheadName] = this.backstage.planner.stateNamesUnder(name, 'bulkhead');
    const bulkhead = bulkheadName === undefined ? undefined : this.orchestrator.bulkhead(bulkheadName).stats;
    const isOnlyOpen = health.status === 'healthy' && breaker?.state === 'open';
    return {
      ...health,
      ...(isOnlyOpen && { status: 'degraded', reason: 'Its circuit is open' }),
      critical: settings.critical,
      breaker,
      bulkhead,
    };
  }

  private breakersOf(name: string): CircuitBreakerHandle[] {
    const names = this.backstage.planner.stateNamesUnder(name, 'circuitBreaker');
    return names.map((each) => this.orchestrator.circuitBreaker(each));
  }

  private holdBreakers(component: Component, holds: boolean): void {
    const { reporter, planner } = this.backstage;
    const held = (component.heldBreakers ??= new Set());
    for (const name of holds ? planner.stateNamesUnder(component.name, 'circuitBreaker') : [...held]) {
      // What this replica's check finds is no reason to cut the others off.
      const breaker = this.backstage.ownBreakers(name);
      // An operator's own isolation is not the lifecycle's to end.
      if (holds && breaker.stats.isolated) continue;
      if (holds) held.add(name);
      else held.delete(name);
      logIfRejected(reporter, 'The breaker store', holds ? breaker.isolate() : breaker.reset());
    }
  }
}
