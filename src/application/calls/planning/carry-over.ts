import { fold } from '../../../domain/options/fold';
import { asksTheSame, scopeOf, type StateGroup } from '../state/state-group';
import type { Plan, StateBinding } from './plan';
import type { StateUsers } from './state-users';

/**
 * Hands the states of registered policies that have changed to their successors. A state that an unchanged policy
 * also uses stays with that policy, and one that nobody wants any more is forgotten.
 */
export function carryOver(
  users: StateUsers,
  changed: ReadonlySet<string>,
  successorsOf: (plan: Plan) => readonly StateBinding[],
  isRefusing: (group: StateGroup) => boolean,
): void {
  const { states } = users;
  // When two states end up with the same settings, the one that protects more lives on.
  const urgencyOf = (group: StateGroup): number => (isRefusing(group) ? 2 : Number(!group.isIdle()));
  const successorsByPlan = new Map<Plan, Map<StateBinding, StateBinding>>();
  const successors: StateBinding[] = [];
  const moves: [StateGroup, StateBinding][] = [];

  for (const group of [...states.groups()]) {
    const leaving = users
      .of(group)
      .filter(({ plan }) => plan.references.some((name) => changed.has(fold(name))));
    if (leaving.length === 0) continue;
    users.set(
      group,
      users.of(group).filter((binding) => !leaving.includes(binding)),
    );
    const own = leaving.flatMap((binding) => {
      const { plan } = binding;
      if (!successorsByPlan.has(plan)) successorsByPlan.set(plan, pairUp(plan.bindings, successorsOf(plan)));
      return successorsByPlan.get(plan)?.get(binding) ?? [];
    });
    successors.push(...own);
    if (users.isUsed(group) || own.some((successor) => asksTheSame(successor.request, group.request)))
      continue;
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
    if (rival !== undefined) users.absorb(group, rival);
    states.replace(rival, group);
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
