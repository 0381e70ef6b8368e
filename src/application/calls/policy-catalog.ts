import type { Ports } from '../ports/ports';
import type { Runtime } from '../ports/runtime';
import type { StoreHost } from '../ports/store';
import type { IntegrationHost, Reporter } from './contract/integration';
import type { ResilienceOrchestrator } from './contract/orchestrator';
import type { Identities } from './identity/identities';
import type { PolicyKinds } from './planning/compiler';
import type { StateUsers } from './planning/state-users';
import { scopeOf, type AnyState, type StateGroup } from './state/state-group';

/** What a name reaches: the states that are kept under it, and those made from the policy that is registered under it. */
export interface NamedStates {
  /** In its one spelling. */
  readonly name: string;
  of<State extends AnyState>(kind: string): State[];
  /** The names that those states are kept under. */
  namesOf(kind: string): string[];
  /** Whether other processes may have such states. They may, if this one has none to go by. */
  mayBeShared(kind: string): boolean;
  /** Whether a policy is registered under the name, and neither that nor any call has made such a state. */
  lacks(kind: string): boolean;
}

type HandleName =
  'circuitBreaker' | 'rateLimiter' | 'bulkhead' | 'adaptiveConcurrency' | 'cache' | 'connection';

/** The policies that an orchestrator runs, and their handles. */
export interface PolicyCatalog extends PolicyKinds, Pick<IntegrationHost, 'holdBreakers'> {
  readonly handles: Pick<ResilienceOrchestrator, HandleName>;
  /** What a shared store calls when another process has isolated or reset a name. */
  readonly remote: Pick<StoreHost, 'isolateBreakers' | 'resetBreakers'>;
}

/** What an orchestrator lends to its policies. */
export interface PolicyServices {
  readonly ports: Ports;
  readonly runtime: Runtime;
  readonly reporter: Reporter;
  readonly statesNamed: (name: string) => NamedStates;
  readonly identities: () => Identities;
}

export function namedStates(given: string, users: StateUsers, identities: () => Identities): NamedStates {
  const groups = (kind: string): StateGroup[] => users.groupsOf(kind, given, identities());
  return {
    get name() {
      return identities().spell(given);
    },
    of: (kind) => groups(kind).flatMap((group) => [...group.states()] as never[]),
    namesOf: (kind) => [...new Set(groups(kind).map(({ request }) => request.name))],
    mayBeShared: (kind) =>
      groups(kind).length === 0 || groups(kind).some(({ request }) => scopeOf(request) === 'cluster'),
    lacks: (kind) => identities().registry.get(given) !== undefined && groups(kind).length === 0,
  };
}
