import type { AnyPolicy } from '../../../domain/policies/composition';
import type { Layer } from '../../../domain/policies/layers';
import type { Overrides } from '../../../domain/policies/overrides';
import type { CallSetup } from '../contract/call-setup';
import type { StateSelector, Step, StrategyContext } from '../contract/strategy';
import { runWork, type Chain } from '../execution/run-call';
import type { Caller, Identity } from '../identity/identities';
import type { OutcomeCounter } from '../reporting/outcome-counter';
import type { AnyState, StateGroup, StateRequest } from '../state/state-group';

/** What a plan is compiled from. */
export interface PlanRequest extends Caller {
  readonly policy: AnyPolicy;
  readonly overrides: Overrides | undefined;
  readonly adapt: CallSetup['adapt'];
}

/** A policy compiled for the calls of one name. */
export class Plan implements Chain {
  first: Step = runWork;
  recovers = false;
  /** The states that its strategies asked for, outermost first. */
  readonly bindings: StateBinding[] = [];

  constructor(
    readonly request: PlanRequest,
    readonly identity: Identity,
    /** Outermost first. */
    readonly policies: readonly Layer['policy'][],
    /** The registered names that it looked up. */
    readonly references: readonly string[],
    readonly outcomes: OutcomeCounter,
  ) {}
}

/** A strategy's way to its state. Making one changes nothing: it takes effect when it is resolved. */
export class StateBinding implements StateSelector<AnyState> {
  private group: StateGroup | undefined = undefined;

  constructor(
    readonly request: StateRequest,
    /** The registered names that the policy was reached through, outermost first. */
    readonly path: readonly string[],
    readonly plan: Plan,
    private readonly claim: (binding: StateBinding) => StateGroup,
  ) {}

  get origin(): string | undefined {
    return this.path.at(-1);
  }

  for(context: StrategyContext): AnyState {
    const group = this.group === undefined || this.group.evicted ? this.resolve() : this.group;
    return group.stateFor(context.call.partition);
  }

  resolve(): StateGroup {
    return (this.group = this.claim(this));
  }
}
