import { MAX_NAMES } from '../../../domain/names';
import { compareData, type Likeness } from '../../../domain/options/checked-data';
import { checkPolicy } from '../../../domain/policies/composition';
import type { Overrides } from '../../../domain/policies/overrides';
import type { CallSetup } from '../contract/call-setup';
import type { Plan, PlanRequest } from './plan';

/** How many policies under one name stay compiled. A plan holds no state, so dropping one costs only time. */
const PLANS_PER_NAME = 32;

/** Finds the plan for a policy: by identity, else by structure, else by compiling it. */
export class PlanCache {
  private readonly byName = new Map<string, Plan[]>();

  constructor(private readonly compile: (request: PlanRequest) => Plan) {}

  planFor(
    policy: unknown,
    name: string,
    overrides: Overrides | undefined,
    setup: CallSetup | undefined,
  ): Plan {
    const adapt = setup?.adapt;
    const isNameDefault = setup?.isNameDefault === true;
    const plans = this.byName.get(name) ?? [];
    for (const plan of plans) {
      const { request } = plan;
      if (request.policy !== policy || request.overrides !== overrides) continue;
      if (request.adapt === adapt && request.isNameDefault === isNameDefault) return plan;
    }
    return this.planByStructure(
      { policy: checkPolicy(policy), name, isNameDefault, overrides, adapt },
      plans,
    );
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
      const likeness = compareRequests(plan.request, request);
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
  if (first.adapt !== second.adapt || first.isNameDefault !== second.isNameDefault) return 'different';
  if (first.overrides === undefined && second.overrides === undefined)
    return compareData(first.policy, second.policy);
  return compareData([first.overrides, first.policy], [second.overrides, second.policy]);
}
