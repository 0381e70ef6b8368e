import { addTo, removeFrom } from '../../../domain/collections/sets-by-key';
import { compareData } from '../../../domain/options/checked-data';
import { fold } from '../../../domain/options/fold';
import type { Identities } from '../identity/identities';
import type { StateGroup } from '../state/state-group';
import type { StateRegistry } from '../state/state-registry';
import type { StateBinding } from './plan';

/** How many differently written policies are remembered as users of one state. */
const MAX_USERS = 256;

const namesOf = ({ path, plan }: StateBinding): string[] => [...path, plan.request.name];

/** Who uses each state: so that it can follow a registered policy that changes, and be found by that policy's name. */
export class StateUsers {
  private readonly inline = new WeakSet<StateGroup>();
  private readonly bindings = new WeakMap<StateGroup, readonly StateBinding[]>();
  /** By folded name. */
  private readonly byReference = new Map<string, Set<StateGroup>>();

  constructor(readonly states: StateRegistry) {}

  /** Finds or makes the group that a binding asks for. */
  readonly claim = (binding: StateBinding): StateGroup => {
    const group = this.states.groupFor(binding.request);
    this.add(group, binding);
    return group;
  };

  /** The bindings that reach a group through a registered name. */
  of(group: StateGroup): readonly StateBinding[] {
    return this.bindings.get(group) ?? [];
  }

  isUsed(group: StateGroup): boolean {
    return this.inline.has(group) || this.of(group).length > 0;
  }

  set(group: StateGroup, bindings: readonly StateBinding[]): void {
    for (const name of this.of(group).flatMap(namesOf)) removeFrom(this.byReference, fold(name), group);
    for (const name of bindings.flatMap(namesOf)) addTo(this.byReference, fold(name), group);
    this.bindings.set(group, bindings);
    group.onDispose = () => this.set(group, []);
  }

  absorb(group: StateGroup, other: StateGroup): void {
    if (this.inline.has(other)) this.inline.add(group);
    for (const binding of this.of(other)) this.add(group, binding);
  }

  /** The groups of a kind that were made from the policy of a name, or that calls of that name reach through one. */
  madeFrom(kind: string, name: string, identities: Identities): StateGroup[] {
    const reaches = ({ path, plan }: StateBinding): boolean =>
      plan.request.name === name || path.some((each) => identities.areSame(each, name));
    return [...(this.byReference.get(fold(name)) ?? [])].filter(
      (group) => group.request.kind === kind && this.of(group).some(reaches),
    );
  }

  private add(group: StateGroup, binding: StateBinding): void {
    if (binding.origin === undefined) return void this.inline.add(group);
    const { policy, name } = binding.plan.request;
    const isNew = ({ plan }: StateBinding): boolean =>
      plan.request.name !== name || compareData(plan.request.policy, policy) === 'different';
    if (this.of(group).every(isNew)) this.set(group, [...this.of(group), binding].slice(-MAX_USERS));
  }
}
