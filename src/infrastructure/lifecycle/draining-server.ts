import type { IncomingMessage, Server, ServerResponse } from 'node:http';
import net from 'node:net';
import type { Clock } from '../../application/ports/clock';
import type { ManagedServer } from '../../application/ports/host-process';
import { check, withMethods } from '../../domain/options/rules';

interface Connection {
  readonly responses: Set<ServerResponse>;
  /** When the drain first saw it idle, and how much it had carried by then. */
  idle: { readonly since: number; readonly bytes: number } | undefined;
}

const STAND_INS = ['checkContinue', 'checkExpectation'];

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
    const track = (request: IncomingMessage, response: ServerResponse): void => this.track(request, response);
    server.prependListener('request', track);
    // These stand in for 'request', but only once somebody listens, so we must never be the only listener.
    const follow = (event: string): void => {
      if (STAND_INS.includes(event) && !server.listeners(event).includes(track))
        server.prependListener(event, track);
    };
    STAND_INS.filter((event) => server.listenerCount(event) > 0).forEach(follow);
    server.on('newListener', (event: string, listener: unknown) => listener !== track && follow(event));
  }

  discourage(): void {
    this.isDiscouraging = true;
    for (const { responses } of this.connections.values()) askToClose(responses);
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
    if (this.isDiscouraging) askToClose(responses);
  }
}

/** Only the last of a connection's replies may ask, or the pipelined ones behind it would be lost. */
function askToClose(responses: ReadonlySet<ServerResponse>): void {
  [...responses].forEach((response, index) => {
    if (response.headersSent) return;
    if (index === responses.size - 1) response.setHeader('Connection', 'close');
    else if (response.getHeader('Connection') === 'close') response.setHeader('Connection', 'keep-alive');
  });
}

const serverRule = withMethods<Server>(
  'one from node:http or node:https, such as app.listen() returns',
  'closeAllConnections',
);
const adopted = new WeakMap<object, ManagedServer>();

export function drainingServer(given: unknown, clock: Clock): ManagedServer {
  const server = check('The server', serverRule, given);
  const managed = adopted.get(server) ?? new DrainingServer(server, clock);
  adopted.set(server, managed);
  return managed;
}
