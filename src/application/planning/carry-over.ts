import { asksTheSame } from '../state/state-group';
import type { StateRegistry } from '../state/state-registry';
import { users, type Claim, type Plan } from './plan';

/** The plans through which registered policies hold state. */
export function plansHoldingState(states: StateRegistry): Set<Plan> {
  const plans = new Set<Plan>();
  for (const group of states.groups()) {
    for (const [origin, plan] of users(group)) if (origin !== undefined) plans.add(plan);
  }
  return plans;
}

/**
 * Hands the states of a plan's old claims to its new ones. Claims that ask the same as before keep theirs;
 * the others pair up in order. A state that finds no heir and has no other user is forgotten.
 */
export function carryOver(states: StateRegistry, before: readonly Claim[], after: readonly Claim[]): void {
  const heirs = after.filter((claim) => claim.origin !== undefined);
  const takeHeir = (old: Claim, fits: (heir: Claim) => boolean): Claim | undefined => {
    const index = heirs.findIndex((heir) => canInherit(heir, old) && fits(heir));
    return index < 0 ? undefined : heirs.splice(index, 1)[0];
  };

  const pairs = before
    .filter((old) => old.origin !== undefined)
    .map((old) => ({ old, heir: takeHeir(old, ({ request }) => asksTheSame(request, old.request)) }));

  for (const { old, heir: unchanged } of pairs) {
    const heir = unchanged ?? takeHeir(old, () => true);
    const group = states.find(old.request);
    if (group === undefined) continue;
    users(group).delete(old.origin);
    if (heir === undefined) {
      if (users(group).size === 0) states.retire(group);
      continue;
    }
    if (heir !== unchanged) states.reconfigure(group, heir.request);
    heir.resolve();
  }
}

function canInherit({ request: heir }: Claim, { request: old }: Claim): boolean {
  return (
    heir.kind === old.kind &&
    heir.name === old.name &&
    (heir.maxPartitions === undefined) === (old.maxPartitions === undefined)
  );
}
