import { runWork, type Chain } from '../execution/run-call';
import type { StateGroup, StateRequest, AnyState } from '../state/state-group';
import type { StateRegistry } from '../state/state-registry';
import type { StateSelector, Step, StrategyContext } from '../strategy';
import type { AnyPolicy } from './layers';

/** A policy compiled for the calls of one name. */
export class Plan implements Chain {
  first: Step = runWork;
  recovers = false;
  /** The states that its strategies asked for, outermost first. */
  readonly claims: Claim[] = [];
  /** The registered names that it looked up. */
  readonly references: string[] = [];

  constructor(
    readonly policy: AnyPolicy,
    readonly name: string,
  ) {}
}

/** Who uses a group: the latest plan for each registered name, and under `undefined` for inline policies. */
const usersOf = new WeakMap<StateGroup, Map<string | undefined, Plan>>();

export function users(group: StateGroup): Map<string | undefined, Plan> {
  let plans = usersOf.get(group);
  if (plans === undefined) usersOf.set(group, (plans = new Map<string | undefined, Plan>()));
  return plans;
}

/** A strategy's way to its state. Nothing is made until a call needs it, so compiling changes nothing. */
export class Claim implements StateSelector<AnyState> {
  private group: StateGroup | undefined = undefined;

  constructor(
    readonly request: StateRequest,
    /** The registered name that the policy came from. */
    readonly origin: string | undefined,
    private readonly plan: Plan,
    private readonly registry: StateRegistry,
  ) {}

  for(context: StrategyContext): AnyState {
    const group = this.group === undefined || this.group.evicted ? this.resolve() : this.group;
    return group.stateFor(context.call.partition);
  }

  resolve(): StateGroup {
    this.group = this.registry.groupFor(this.request);
    users(this.group).set(this.origin, this.plan);
    return this.group;
  }
}
