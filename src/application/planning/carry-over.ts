import type { Circuit } from '../ports/breaker-store';
import { asksTheSame, scopeOf, type StateGroup } from '../state/state-group';
import type { StateRegistry } from '../state/state-registry';
import { usersOf, type Claim, type Plan } from './plan';

/**
 * Hands the states of registered policies that have changed to their successors. A state that an unchanged policy
 * also uses stays with that policy, and one that nobody wants any more is forgotten.
 */
export function carryOver(
  states: StateRegistry,
  changed: ReadonlySet<string>,
  successorsOf: (plan: Plan) => readonly Claim[],
): void {
  const heirsByPlan = new Map<Plan, Map<Claim, Claim>>();
  const heirs: Claim[] = [];
  const moves: [StateGroup, Claim][] = [];

  for (const group of [...states.groups()]) {
    const users = usersOf(group);
    const leaving = users.remove((claim) => claim.plan.references.some((name) => changed.has(name)));
    if (leaving.length === 0) continue;
    const own = leaving.flatMap((claim) => {
      const { plan } = claim;
      if (!heirsByPlan.has(plan)) heirsByPlan.set(plan, pairUp(plan.claims, successorsOf(plan)));
      return heirsByPlan.get(plan)?.get(claim) ?? [];
    });
    heirs.push(...own);
    if (users.any || own.some((heir) => asksTheSame(heir.request, group.request))) continue;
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
  for (const heir of heirs) heir.resolve();
}

const sameOrigin = (heir: Claim, old: Claim): boolean => heir.origin === old.origin;
const sameSettings = (heir: Claim, old: Claim): boolean =>
  asksTheSame({ ...heir.request, repeat: old.request.repeat }, old.request);
const MATCHES = [
  (heir: Claim, old: Claim) => sameOrigin(heir, old) && sameSettings(heir, old),
  sameOrigin,
  sameSettings,
  () => true,
];

/** Each claim's heir: the closest matches first, and among equals in order. */
function pairUp(before: readonly Claim[], after: readonly Claim[]): Map<Claim, Claim> {
  const free = after.filter((claim) => claim.origin !== undefined);
  const pairs = new Map<Claim, Claim>();
  for (const fits of MATCHES) {
    for (const old of before.filter((claim) => claim.origin !== undefined && !pairs.has(claim))) {
      const heir = free.find((claim) => canInherit(claim, old) && fits(claim, old));
      if (heir === undefined) continue;
      pairs.set(old, heir);
      free.splice(free.indexOf(heir), 1);
    }
  }
  return pairs;
}

function canInherit({ request: heir }: Claim, { request: old }: Claim): boolean {
  return (
    heir.kind === old.kind &&
    heir.name === old.name &&
    scopeOf(heir) === scopeOf(old) &&
    (heir.maxPartitions === undefined) === (old.maxPartitions === undefined)
  );
}

/** When two states end up with the same settings, the one that protects more lives on. */
function urgencyOf(group: StateGroup): number {
  const circuits = group.request.kind === 'circuitBreaker' ? ([...group.states()] as Circuit[]) : [];
  if (circuits.some((circuit) => circuit.state() !== 'closed')) return 2;
  return group.isIdle() ? 0 : 1;
}
