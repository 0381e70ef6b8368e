import { ConfigurationError } from '../../domain/errors';
import { invalid, show } from '../../domain/options/complaints';
import { check, isRecord, text } from '../../domain/options/rules';
import { checkPolicy, named } from '../../domain/policies/composition';
import type { NamedPolicy } from '../../domain/policies/policy';
import { MAX_NAMES, type StateRegistry } from '../state/state-registry';
import { carryOver, plansHoldingState } from './carry-over';
import type { Compiler } from './compiler';
import type { AnyPolicy, Registered } from './layers';
import type { Plan } from './plan';
import { PlanCache } from './plan-cache';

/** Knows the registered policies, and gives each call its plan. */
export class Planner {
  private registered: Registered = new Map();
  private readonly references = new Map<string, NamedPolicy>();
  private readonly cache = new PlanCache((policy, name) =>
    this.compiler.compile(policy, name, this.registered),
  );

  constructor(
    private readonly compiler: Compiler,
    private readonly states: StateRegistry,
  ) {}

  planFor(policy: unknown, name: string): Plan {
    return this.cache.planFor(policy, name);
  }

  /** `policies.named(name)`, as the same object each time, so that its plan is found by identity. */
  referenceTo(name: string): NamedPolicy {
    return this.references.get(name) ?? named(check('The name of a registered policy', text, name));
  }

  /** Registers all of the policies, or throws and registers none. */
  register(policies: unknown): void {
    if (!isRecord(policies)) throw invalid('policies', 'an object that maps names to policies', policies);
    const registered = new Map(this.registered);
    const references = Object.keys(policies).map((name) => {
      registered.set(name, checkPolicy(policies[name], `The policy for ${show(name)}`));
      return this.referenceTo(name);
    });
    if (registered.size > MAX_NAMES)
      throw new ConfigurationError(`At most ${MAX_NAMES} policies can be registered`);
    const plans = references.map((reference) => this.compiler.compile(reference, reference.name, registered));

    for (const reference of references) this.references.set(reference.name, reference);
    this.replace(registered, new Set(Object.keys(policies)));
    // So that a handle has figures to report before the first call.
    for (const claim of plans.flatMap((plan) => plan.claims)) {
      if (claim.request.maxPartitions === undefined) claim.resolve().stateFor(undefined);
    }
  }

  unregister(name: string): boolean {
    if (!this.references.delete(name)) return false;
    const registered = new Map<string, AnyPolicy>(this.registered);
    registered.delete(name);
    this.replace(registered, new Set([name]));
    return true;
  }

  private replace(registered: Registered, changed: ReadonlySet<string>): void {
    this.registered = registered;
    this.cache.clear();
    for (const old of plansHoldingState(this.states)) {
      if (!old.references.some((name) => changed.has(name))) continue;
      const plan = this.recompile(old);
      const lapsed = old.claims.filter(({ origin }) => origin !== undefined && !registered.has(origin));
      if (plan === undefined) carryOver(this.states, lapsed, []);
      else carryOver(this.states, old.claims, plan.claims);
    }
  }

  /** Undefined if the policy no longer compiles. Its next call will say why. */
  private recompile({ policy, name }: Plan): Plan | undefined {
    try {
      return this.compiler.compile(policy, name, this.registered);
    } catch {
      return undefined;
    }
  }
}
