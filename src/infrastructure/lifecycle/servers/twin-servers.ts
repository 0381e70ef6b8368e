import { subscribe, unsubscribe } from 'node:diagnostics_channel';
import type { AddressInfo, Server, Socket } from 'node:net';

const ACCEPTED = 'net.server.socket';

const portOf = (server: Server): number | undefined => (server.address() as AddressInfo | null)?.port;

/**
 * Where `localhost` has two addresses, Fastify opens a second server on the same port, and does not show it. It only
 * listens for the first one's `unref`. The twin is found at its first connection. Returns what stops the search.
 */
export function findTwins(server: Server, found: (twin: Server) => void): () => void {
  let port: number | undefined;
  const look = (message: unknown): void => {
    const other = (message as { socket: Socket & { server?: Server } }).socket.server;
    if (other !== undefined && other !== server && portOf(other) === port) found(other);
  };
  const begin = (): void => {
    if (port !== undefined) return;
    port = portOf(server);
    if (port !== undefined) subscribe(ACCEPTED, look);
  };
  if (server.listenerCount('unref') > 0) begin();
  server.on('newListener', (event: string) => event === 'unref' && begin());
  return () => void unsubscribe(ACCEPTED, look);
}
