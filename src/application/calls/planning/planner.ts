import { ConfigurationError } from '../../../domain/errors';
import { MAX_NAMES, unspelledNames } from '../../../domain/names';
import { invalid, show } from '../../../domain/options/complaints';
import { fold } from '../../../domain/options/fold';
import { plainOptions } from '../../../domain/options/plain-options';
import { check, text } from '../../../domain/options/rules';
import { checkPolicy, named } from '../../../domain/policies/composition';
import { readOverrides } from '../../../domain/policies/overrides';
import type { NamedPolicy } from '../../../domain/policies/policy';
import type { DependencyDefaults } from '../contract/integration';
import type { Call } from '../execution/call';
import { Identities } from '../identity/identities';
import { Registry } from '../identity/registry';
import { carryOver } from './carry-over';
import type { Compiler } from './compiler';
import type { Plan, PlanRequest, StateBinding } from './plan';
import { PlanCache } from './plan-cache';

/** Knows the registered policies, and gives each call its plan. */
export class Planner {
  identities = new Identities();
  private readonly references = new Map<string, NamedPolicy>();
  private readonly cache = new PlanCache((request) => this.compileForCall(request));

  constructor(
    private readonly compiler: Compiler,
    private readonly maxTimeout: number,
  ) {}

  private get registered(): Registry {
    return this.identities.registry;
  }

  planFor(policy: unknown, { name, overrides, setup }: Pick<Call, 'name'> & Partial<Call>): Plan {
    return this.cache.planFor(policy, name, overrides && readOverrides(overrides, this.maxTimeout), setup);
  }

  /** `policies.named(name)`, as the same object each time, so that its plan is found by identity. */
  referenceTo(name: string): NamedPolicy {
    return this.references.get(name) ?? named(check('The name of a registered policy', text, name));
  }

  /** Registers all of the policies, or throws and registers none. */
  register(given: unknown): void {
    const policies = plainOptions(given, []);
    if (policies === undefined) throw invalid('policies', 'an object that maps names to policies', given);
    const all = new Map(this.registered.policies);
    const references = Object.keys(policies).map((name) => {
      all.set(name, checkPolicy(policies[name], `The policy for ${show(name)}`));
      return this.referenceTo(name);
    });
    if (all.size > MAX_NAMES) throw new ConfigurationError(`At most ${MAX_NAMES} policies can be registered`);
    for (const { name } of references)
      if (!unspelledNames.get(policies)?.has(name)) this.identities.noteSpelling(name);
    this.adopt(new Registry(all, this.registered.dependencies), references);
  }

  /** Gives a name a policy for when none is registered, and a wrapper for each attempt. Undefined withdraws both. */
  provide(name: string, defaults: DependencyDefaults | undefined): void {
    const { policies } = this.registered;
    const dependencies = new Map(this.registered.dependencies);
    if (defaults !== undefined) {
      dependencies.set(fold(name), {
        ...defaults,
        policy: checkPolicy(defaults.policy, `The policy for ${show(name)}`),
      });
      this.identities.noteSpelling(name);
      return this.adopt(new Registry(policies, dependencies), [this.referenceTo(name)]);
    }
    dependencies.delete(fold(name));
    if (!policies.has(name)) this.references.delete(name);
    this.replace(new Registry(policies, dependencies), [name]);
  }

  /** Moves on to a registry in which these names have changed, or throws if one of them does not compile. */
  private adopt(registered: Registry, references: readonly NamedPolicy[]): void {
    const plans = references.map((policy) =>
      this.compiler.compile(
        { policy, name: policy.name, isNameDefault: false, overrides: undefined, adapt: undefined },
        this.identities.with(registered),
      ),
    );
    for (const reference of references) this.references.set(reference.name, reference);
    this.replace(
      registered,
      references.map(({ name }) => name),
    );
    // So that a handle has figures to report before the first call.
    for (const binding of plans.flatMap((plan) => plan.bindings)) {
      const group = binding.resolve();
      if (binding.request.maxPartitions === undefined) group.stateFor(undefined);
    }
  }

  unregister(name: string): boolean {
    if (!this.registered.policies.has(name)) return false;
    if (!this.registered.dependencies.has(fold(name))) this.references.delete(name);
    const rest = new Map(this.registered.policies);
    rest.delete(name);
    this.replace(new Registry(rest, this.registered.dependencies), [name]);
    return true;
  }

  private replace(registered: Registry, changed: readonly string[]): void {
    this.identities = this.identities.with(registered);
    this.cache.clear();
    carryOver(
      this.compiler.users,
      new Set(changed.map(fold)),
      (plan) => this.successorsOf(plan),
      this.compiler.kinds.isRefusing,
    );
  }

  /** Its bindings are resolved at once, so that a call still on its way to one follows any change made meanwhile. */
  private compileForCall(request: PlanRequest): Plan {
    const plan = this.compiler.compile(request, this.identities, true);
    for (const binding of plan.bindings) binding.resolve();
    return plan;
  }

  private successorsOf(plan: Plan): readonly StateBinding[] {
    try {
      return this.compiler.compile(plan.request, this.identities).bindings;
    } catch {
      // It no longer compiles, and its next call will say why. The names that are still there keep their state.
      return plan.bindings.filter(
        ({ origin }) => origin !== undefined && this.registered.get(origin) !== undefined,
      );
    }
  }
}
