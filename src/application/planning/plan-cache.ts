import { compareData } from '../../domain/options/checked-data';
import { checkPolicy } from '../../domain/policies/composition';
import { MAX_NAMES } from '../state/state-registry';
import type { AnyPolicy } from './layers';
import type { Plan } from './plan';

/** How many policies under one name stay compiled. A plan holds no state, so dropping one costs only time. */
const PLANS_PER_NAME = 32;

/** Finds the plan for a policy: by identity, else by structure, else by compiling it. */
export class PlanCache {
  private readonly byName = new Map<string, Plan[]>();

  constructor(private readonly compile: (policy: AnyPolicy, name: string) => Plan) {}

  planFor(policy: unknown, name: string): Plan {
    const plans = this.byName.get(name);
    if (plans !== undefined) for (const plan of plans) if (plan.policy === policy) return plan;
    return this.planByStructure(checkPolicy(policy), name, plans ?? []);
  }

  clear(): void {
    this.byName.clear();
  }

  private planByStructure(policy: AnyPolicy, name: string, plans: Plan[]): Plan {
    let outdated = -1;
    for (const [index, plan] of plans.entries()) {
      const likeness = compareData(plan.policy, policy);
      if (likeness === 'same') return plan;
      // Each call must run its own closures, and a policy that brings fresh ones must not crowd the others out.
      if (likeness === 'alike') outdated = index;
    }

    const plan = this.compile(policy, name);
    if (outdated >= 0) plans[outdated] = plan;
    else if (plans.push(plan) > PLANS_PER_NAME) plans.shift();
    if (!this.byName.has(name) && this.byName.size >= MAX_NAMES) this.byName.clear();
    this.byName.set(name, plans);
    return plan;
  }
}
