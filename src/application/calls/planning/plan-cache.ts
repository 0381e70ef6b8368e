import { compareData, type Likeness } from '../../../domain/options/checked-data';
import { checkPolicy } from '../../../domain/policies/composition';
import type { Overrides } from '../../../domain/policies/overrides';
import { MAX_NAMES } from '../state/state-registry';
import type { Plan, PlanRequest } from './plan';

/** How many policies under one name stay compiled. A plan holds no state, so dropping one costs only time. */
const PLANS_PER_NAME = 32;

/** Finds the plan for a policy: by identity, else by structure, else by compiling it. */
export class PlanCache {
  private readonly byName = new Map<string, Plan[]>();

  constructor(private readonly compile: (request: PlanRequest) => Plan) {}

  planFor(policy: unknown, name: string, overrides: Overrides | undefined): Plan {
    const plans = this.byName.get(name);
    if (plans !== undefined) {
      for (const plan of plans) if (plan.policy === policy && plan.overrides === overrides) return plan;
    }
    return this.planByStructure({ policy: checkPolicy(policy), name, overrides }, plans ?? []);
  }

  clear(): void {
    this.byName.clear();
  }

  private planByStructure(request: PlanRequest, plans: Plan[]): Plan {
    const { name } = request;
    let outdated = -1;
    for (let index = 0; index < plans.length; index++) {
      const plan = plans[index];
      if (plan === undefined) continue;
      const likeness = compareRequests(plan, request);
      if (likeness === 'same') return plan;
      // Each call must run its own closures, and a policy that brings fresh ones must not crowd the others out.
      if (likeness === 'alike') outdated = index;
    }

    const plan = this.compile(request);
    if (outdated >= 0) plans[outdated] = plan;
    else if (plans.push(plan) > PLANS_PER_NAME) plans.shift();
    if (!this.byName.has(name) && this.byName.size >= MAX_NAMES) this.byName.clear();
    this.byName.set(name, plans);
    return plan;
  }
}

function compareRequests(first: PlanRequest, second: PlanRequest): Likeness {
  if (first.overrides === undefined && second.overrides === undefined)
    return compareData(first.policy, second.policy);
  return compareData([first.overrides, first.policy], [second.overrides, second.policy]);
}
