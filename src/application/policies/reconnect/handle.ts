import type { ConnectionState } from '../../../domain/events';
import type { Connection } from './connection';
import { worstOf, type StatesOfKind } from '../worst-of';

/** Every connection that `reconnect` looks after under one name. It reports the one that is worst off. */
export interface ConnectionHandle {
  /** `connected` until a call finds otherwise. */
  readonly state: ConnectionState;
}

const SEVERITY: Readonly<Record<ConnectionState, number>> = {
  connected: 0,
  reconnecting: 1,
  disconnected: 2,
};

export function connectionHandle(states: StatesOfKind): ConnectionHandle {
  return {
    get state() {
      const readings = states<Connection>('reconnect').map(({ state }) => state);
      return worstOf(readings, 'connected', (state) => [SEVERITY[state]]);
    },
  };
}
