import { compareData } from '../../../domain/options/checked-data';
import type { Overrides } from '../../../domain/policies/overrides';
import { runWork, type Chain } from '../execution/run-call';
import type { OutcomeCounter } from '../reporting/outcome-counter';
import type { StateGroup, StateRequest, AnyState } from '../state/state-group';
import type { StateRegistry } from '../state/state-registry';
import type { StateSelector, Step, StrategyContext } from '../contract/strategy';
import type { Layer } from '../../../domain/policies/layers';
import type { AnyPolicy } from './registry';

/** What a plan is compiled from. */
export interface PlanRequest {
  readonly policy: AnyPolicy;
  readonly name: string;
  readonly overrides: Overrides | undefined;
}

/** A policy compiled for the calls of one name. */
export class Plan implements Chain, PlanRequest {
  readonly policy: AnyPolicy;
  readonly name: string;
  readonly overrides: Overrides | undefined;
  first: Step = runWork;
  recovers = false;
  /** Its policies, outermost first. */
  layers: readonly Layer[] = [];
  /** The states that its strategies asked for, outermost first. */
  readonly bindings: StateBinding[] = [];
  /** The registered names that it looked up. */
  readonly references: string[] = [];

  constructor(
    request: PlanRequest,
    readonly outcomes: OutcomeCounter,
  ) {
    this.policy = request.policy;
    this.name = request.name;
    this.overrides = request.overrides;
  }
}

/** How many differently written policies are remembered as users of one state. */
const MAX_USERS = 256;

/** Who uses a group, so that it can follow a registered policy when that changes. */
class Users {
  private inline = false;
  private bindings: StateBinding[] = [];

  get any(): boolean {
    return this.inline || this.bindings.length > 0;
  }

  add(binding: StateBinding): void {
    if (binding.origin === undefined) return void (this.inline = true);
    const isNew = ({ plan }: StateBinding): boolean =>
      compareData(plan.policy, binding.plan.policy) === 'different';
    if (this.bindings.every(isNew) && this.bindings.push(binding) > MAX_USERS) this.bindings.shift();
  }

  absorb(others: Users): void {
    this.inline ||= others.inline;
    for (const binding of others.bindings) this.add(binding);
  }

  remove(test: (binding: StateBinding) => boolean): StateBinding[] {
    const removed = this.bindings.filter(test);
    this.bindings = this.bindings.filter((binding) => !removed.includes(binding));
    return removed;
  }
}

const usersByGroup = new WeakMap<StateGroup, Users>();

export function usersOf(group: StateGroup): Users {
  let users = usersByGroup.get(group);
  if (users === undefined) usersByGroup.set(group, (users = new Users()));
  return users;
}

/** A strategy's way to its state. Making one changes nothing: it takes effect when it is resolved. */
export class StateBinding implements StateSelector<AnyState> {
  private group: StateGroup | undefined = undefined;

  constructor(
    readonly request: StateRequest,
    /** The registered name that the policy came from. */
    readonly origin: string | undefined,
    readonly plan: Plan,
    private readonly registry: StateRegistry,
  ) {}

  for(context: StrategyContext): AnyState {
    const group = this.group === undefined || this.group.evicted ? this.resolve() : this.group;
    return group.stateFor(context.call.partition);
  }

  resolve(): StateGroup {
    this.group = this.registry.groupFor(this.request);
    usersOf(this.group).add(this);
    return this.group;
  }
}
