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
  /** The name as it was given, and in its one spelling if that is another. */
  spellings(kind: string): string[];
  of<State extends AnyState>(kind: string): State[];
  /** The states of one partition, made if they are new, since a shared store may know more than this process. */
  ofPartition<State extends AnyState>(kind: string, partition: string): State[];
  /** The names that those states are kept under. */
  namesOf(kind: string): string[];
  /** The registered names that the states under this very name were made from. */
  originsOf(kind: string): string[];
  /** Whether other processes may have such states. They may, if this one has none to go by. */
  mayBeShared(kind: string): boolean;
  /** Whether the name is that of a policy, which has made no such state. */
  lacks(kind: string): boolean;
}

type HandleName =
  'circuitBreaker' | 'rateLimiter' | 'bulkhead' | 'adaptiveConcurrency' | 'cache' | 'connection';

/** The policies that an orchestrator runs, and their handles. */
export interface PolicyCatalog
  extends PolicyKinds, Pick<IntegrationHost, 'holdBreakers' | 'asHealthCheck' | 'resetRateLimit'> {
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
  /** Only the states that are kept under this very name. */
  readonly statesUnder: <State extends AnyState>(kind: string, name: string) => State[];
  readonly identities: () => Identities;
}

export function namedStates(given: string, users: StateUsers, identities: () => Identities): NamedStates {
  const own = (kind: string): StateGroup[] => users.states.groupsUnder(kind, given);
  // A name that has state of its own means that, and not a registered policy which it happens to resemble.
  const isExact = (kind: string): boolean =>
    identities().spell(given) !== given && own(kind).some((group) => users.of(group).length === 0);
  const groups = (kind: string): StateGroup[] => [
    ...new Set([...own(kind), ...(isExact(kind) ? [] : users.madeFrom(kind, given, identities()))]),
  ];
  return {
    spellings: (kind) => [...new Set([given, isExact(kind) ? given : identities().spell(given)])],
    originsOf: (kind) => own(kind).flatMap((group) => users.of(group).flatMap(({ path }) => path)),
    of: (kind) => groups(kind).flatMap((group) => [...group.states()] as never[]),
    ofPartition: (kind, partition) =>
      groups(kind).flatMap((group) => (group.ownStateOf(partition) ?? []) as never[]),
    namesOf: (kind) => [...new Set(groups(kind).map(({ request }) => request.name))],
    mayBeShared: (kind) =>
      groups(kind).length === 0 || groups(kind).some(({ request }) => scopeOf(request) === 'cluster'),
    lacks: (kind) => identities().isReferenced(given) && groups(kind).length === 0,
  };
}
