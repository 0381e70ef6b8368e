import type { Circuit } from '../../ports/breaker-store';
import { asksTheSame, scopeOf, type StateGroup } from '../state/state-group';
import type { StateRegistry } from '../state/state-registry';
import { usersOf, type StateBinding, type Plan } from './plan';

/**
 * Hands the states of registered policies that have changed to their successors. A state that an unchanged policy
 * also uses stays with that policy, and one that nobody wants any more is forgotten.
 */
export function carryOver(
  states: StateRegistry,
  changed: ReadonlySet<string>,
  successorsOf: (plan: Plan) => readonly StateBinding[],
): void {
  const successorsByPlan = new Map<Plan, Map<StateBinding, StateBinding>>();
  const successors: StateBinding[] = [];
  const moves: [StateGroup, StateBinding][] = [];

  for (const group of [...states.groups()]) {
    const users = usersOf(group);
    const leaving = users.remove((binding) => binding.plan.references.some((name) => changed.has(name)));
    if (leaving.length === 0) continue;
    const own = leaving.flatMap((binding) => {
      const { plan } = binding;
      if (!successorsByPlan.has(plan)) successorsByPlan.set(plan, pairUp(plan.bindings, successorsOf(plan)));
      return successorsByPlan.get(plan)?.get(binding) ?? [];
    });
    successors.push(...own);
    if (users.any || own.some((successor) => asksTheSame(successor.request, group.request))) continue;
    states.retire(group);
    if (own[0] === undefined) group.dispose();
    else moves.push([group, own[0]]);
  }

  for (const [group, { request }] of moves) {
    const rival = states.find(request);
    // The loser keeps its old settings for the calls that it still has.
    if (rival !== undefined && urgencyOf(group) <= urgencyOf(rival)) {
      group.dispose();
      continue;
    }
    group.reconfigure(request);
    states.replace(rival, group);
    if (rival !== undefined) usersOf(group).absorb(usersOf(rival));
  }
  for (const successor of successors) successor.resolve();
}

const sameOrigin = (successor: StateBinding, old: StateBinding): boolean => successor.origin === old.origin;
const sameSettings = (successor: StateBinding, old: StateBinding): boolean =>
  asksTheSame({ ...successor.request, repeat: old.request.repeat }, old.request);
const MATCHES = [
  (successor: StateBinding, old: StateBinding) => sameOrigin(successor, old) && sameSettings(successor, old),
  sameOrigin,
  sameSettings,
  () => true,
];

/** Each binding's successor: the closest matches first, and among equals in order. */
function pairUp(
  before: readonly StateBinding[],
  after: readonly StateBinding[],
): Map<StateBinding, StateBinding> {
  const free = after.filter((binding) => binding.origin !== undefined);
  const pairs = new Map<StateBinding, StateBinding>();
  for (const fits of MATCHES) {
    for (const old of before.filter((binding) => binding.origin !== undefined && !pairs.has(binding))) {
      const successor = free.find((binding) => canInherit(binding, old) && fits(binding, old));
      if (successor === undefined) continue;
      pairs.set(old, successor);
      free.splice(free.indexOf(successor), 1);
    }
  }
  return pairs;
}

function canInherit({ request: successor }: StateBinding, { request: old }: StateBinding): boolean {
  return (
    successor.kind === old.kind &&
    successor.name === old.name &&
    scopeOf(successor) === scopeOf(old) &&
    (successor.maxPartitions === undefined) === (old.maxPartitions === undefined)
  );
}

/** When two states end up with the same settings, the one that protects more lives on. */
function urgencyOf(group: StateGroup): number {
  const circuits = group.request.kind === 'circuitBreaker' ? ([...group.states()] as Circuit[]) : [];
  if (circuits.some((circuit) => circuit.state() !== 'closed')) return 2;
  return group.isIdle() ? 0 : 1;
}
