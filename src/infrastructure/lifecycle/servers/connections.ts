import type { EventEmitter } from 'node:events';
import type { ManagedServer } from '../../../application/ports/host-process';

/** A server's connections of one protocol. */
export type Connections = Omit<ManagedServer, 'stopListening'>;

/** Listens only once somebody else does, since a first listener changes what a server does with these events. */
export function listenAlong(
  server: EventEmitter,
  events: readonly string[],
  listener: (...given: never[]) => void,
): void {
  const own = listener as (...given: unknown[]) => void;
  const follow = (event: string): void => {
    if (events.includes(event) && !server.listeners(event).includes(own)) server.prependListener(event, own);
  };
  events.filter((event) => server.listenerCount(event) > 0).forEach(follow);
  server.on('newListener', (event: string, added: unknown) => added !== own && follow(event));
}
