import type { IncomingMessage, Server, ServerResponse } from 'node:http';
import net from 'node:net';
import type { Clock } from '../../application/ports/clock';
import type { ManagedServer } from '../../application/ports/host-process';
import { invalid } from '../../domain/options/complaints';
import { isRecord } from '../../domain/options/rules';

interface Connection {
  readonly responses: Set<ServerResponse>;
  /** When the drain first saw it idle, and how much it had carried by then. */
  idle: { readonly since: number; readonly bytes: number } | undefined;
}

class DrainingServer implements ManagedServer {
  private readonly connections = new Map<net.Socket, Connection>();
  private isDiscouraging = false;

  constructor(
    private readonly server: Server,
    private readonly clock: Clock,
  ) {
    // Requests on a TLS server come on the secure socket, not the raw one.
    server.on('addContext' in server ? 'secureConnection' : 'connection', (socket: net.Socket) =>
      this.connectionOf(socket),
    );
    server.prependListener('request', (request, response) => this.track(request, response));
  }

  discourage(): void {
    this.isDiscouraging = true;
    for (const { responses } of this.connections.values()) responses.forEach(askToClose);
  }

  stopListening(): void {
    // Not `server.close()`, which cuts idle connections at once, with whatever request is on its way down one.
    const close = (): unknown => net.Server.prototype.close.call(this.server);
    if (this.server.listening) close();
    else this.server.once('listening', close);
  }

  closeIdle(graceMs: number): number {
    const now = this.clock.now();
    for (const [socket, connection] of this.connections) {
      const bytes = socket.bytesRead + socket.bytesWritten;
      if (connection.responses.size > 0 || socket.writableLength > 0) connection.idle = undefined;
      else if (connection.idle?.bytes !== bytes) connection.idle = { since: now, bytes };
      else if (now - connection.idle.since >= graceMs) socket.destroy();
    }
    return this.connections.size;
  }

  cut(): number {
    const busy = [...this.connections.values()].filter(({ idle }) => idle === undefined).length;
    for (const socket of this.connections.keys()) socket.destroy();
    // Those that came before the server was managed, and have been silent since.
    this.server.closeAllConnections();
    return busy;
  }

  private connectionOf(socket: net.Socket): Connection {
    let connection = this.connections.get(socket);
    if (connection === undefined) {
      connection = { responses: new Set(), idle: undefined };
      if (!socket.destroyed) this.connections.set(socket, connection);
      socket.once('close', () => this.connections.delete(socket));
    }
    return connection;
  }

  private track(request: IncomingMessage, response: ServerResponse): void {
    const { responses } = this.connectionOf(request.socket);
    responses.add(response);
    response.once('close', () => responses.delete(response));
    if (this.isDiscouraging) askToClose(response);
  }
}

function askToClose(response: ServerResponse): void {
  if (!response.headersSent) response.setHeader('Connection', 'close');
}

const adopted = new WeakMap<object, ManagedServer>();

export function drainingServer(server: unknown, clock: Clock): ManagedServer {
  if (!isRecord(server) || typeof server.closeAllConnections !== 'function') {
    throw invalid('The server', 'one from node:http or node:https, such as app.listen() returns', server);
  }
  const managed = adopted.get(server) ?? new DrainingServer(server as unknown as Server, clock);
  adopted.set(server, managed);
  return managed;
}
