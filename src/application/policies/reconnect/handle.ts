import type { ConnectionState } from '../../../domain/events';
import type { ConnectionHandle } from '../../calls/contract/handles';
import type { NamedStates } from '../../calls/policy-catalog';
import { worstOf } from '../worst-of';
import type { Connection } from './connection';

const SEVERITY: Readonly<Record<ConnectionState, number>> = {
  connected: 0,
  reconnecting: 1,
  disconnected: 2,
};

export function connectionHandle(states: NamedStates): ConnectionHandle {
  return {
    get state() {
      const readings = states.of<Connection>('reconnect').map(({ state }) => state);
      return worstOf(readings, 'connected', (state) => [SEVERITY[state]]);
    },
  };
}
