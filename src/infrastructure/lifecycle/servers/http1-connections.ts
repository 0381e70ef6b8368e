import type { IncomingMessage, ServerResponse } from 'node:http';
import type { Server, Socket } from 'node:net';
import type { TLSSocket } from 'node:tls';
import type { Clock } from '../../../application/ports/clock';
import { listenAlong, type Connections } from './connections';
import { endIfEventStream, endWebSocket } from './endless-streams';

interface Connection {
  readonly responses: Set<ServerResponse>;
  /** When the drain first saw it idle, and how much it had carried by then. */
  idle: { readonly since: number; readonly bytes: number } | undefined;
  /** How much it had sent when it was asked to become a WebSocket. */
  upgradeAt: number;
  /** Its stream has been ended, so a client that has stopped reading is not waited for. */
  isEnded?: boolean;
}

export class Http1Connections implements Connections {
  private readonly connections = new Map<Socket, Connection>();
  private isDiscouraging = false;

  constructor(
    private readonly server: Server & { closeAllConnections?(): void },
    private readonly clock: Clock,
  ) {
    // Requests on a TLS server come on the secure socket, not the raw one.
    server.on('addContext' in server ? 'secureConnection' : 'connection', (socket: Socket) => {
      if ((socket as TLSSocket).alpnProtocol !== 'h2') this.connectionOf(socket);
    });
    listenAlong(
      server,
      ['request', 'checkContinue', 'checkExpectation'],
      (request: IncomingMessage, response: ServerResponse) => this.track(request, response),
    );
    listenAlong(server, ['upgrade'], ({ headers, socket }: Partial<IncomingMessage>) => {
      if (socket !== undefined && headers?.upgrade?.toLowerCase() === 'websocket')
        this.connectionOf(socket).upgradeAt = socket.bytesWritten;
    });
  }

  discourage(): void {
    this.isDiscouraging = true;
    for (const { responses } of this.connections.values()) askToClose(responses);
  }

  endStreams(): void {
    for (const [socket, connection] of this.connections) {
      const isWebSocket = socket.bytesWritten > connection.upgradeAt;
      if (isWebSocket) endWebSocket(socket);
      connection.isEnded = isWebSocket || [...connection.responses].some(endIfEventStream);
    }
  }

  closeIdle(graceMs: number): number {
    const now = this.clock.now();
    for (const [socket, connection] of this.connections) {
      const bytes = socket.bytesRead + socket.bytesWritten;
      if (!connection.isEnded && (connection.responses.size > 0 || socket.writableLength > 0))
        connection.idle = undefined;
      else if (connection.idle?.bytes !== bytes) connection.idle = { since: now, bytes };
      else if (now - connection.idle.since >= graceMs) socket.destroy();
    }
    return this.connections.size;
  }

  cut(): number {
    const busy = [...this.connections.values()].filter(({ idle }) => idle === undefined).length;
    for (const socket of this.connections.keys()) socket.destroy();
    // Those that came before the server was managed, and have been silent since.
    this.server.closeAllConnections?.();
    return busy;
  }

  private connectionOf(socket: Socket): Connection {
    let connection = this.connections.get(socket);
    if (connection === undefined) {
      connection = { responses: new Set(), idle: undefined, upgradeAt: Infinity };
      if (!socket.destroyed) this.connections.set(socket, connection);
      socket.once('close', () => this.connections.delete(socket));
    }
    return connection;
  }

  private track(request: IncomingMessage, response: ServerResponse): void {
    if (request.httpVersionMajor !== 1) return;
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
