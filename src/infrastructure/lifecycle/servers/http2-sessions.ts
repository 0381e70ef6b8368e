import type { Http2Session, IncomingHttpHeaders, ServerHttp2Session, ServerHttp2Stream } from 'node:http2';
import type { Server, Socket } from 'node:net';
import type { Clock } from '../../../application/ports/clock';
import type { Connections } from './connections';
import { endIfHttp2EventStream } from './endless-streams';

interface Session {
  /** Each with its method. */
  readonly streams: Map<ServerHttp2Stream, string | undefined>;
  idleSince: number | undefined;
}

export class Http2Sessions implements Connections {
  private readonly sessions = new Map<Http2Session, Session>();
  /** A session that has been destroyed still waits for its peer to close the socket. */
  private readonly sockets = new Set<Socket>();

  constructor(
    server: Server,
    private readonly clock: Clock,
  ) {
    server.on('connection', (socket) =>
      this.sockets.add(socket.once('close', () => this.sockets.delete(socket))),
    );
    server.on('session', (session: ServerHttp2Session) => this.stateOf(session));
    server.prependListener('stream', (stream: ServerHttp2Stream, headers: IncomingHttpHeaders) => {
      const streams = stream.session && this.stateOf(stream.session).streams;
      streams?.set(
        stream.once('close', () => streams.delete(stream)),
        headers[':method'],
      );
    });
  }

  discourage(): void {
    // A GOAWAY says what `Connection: close` does, but also refuses the requests that are on their way.
  }

  endStreams(): void {
    for (const { streams } of this.sessions.values())
      for (const [stream, method] of streams) if (method === 'GET') endIfHttp2EventStream(stream);
  }

  closeIdle(graceMs: number): number {
    const now = this.clock.now();
    for (const [session, state] of this.sessions) {
      session.close();
      if (state.streams.size === 0 && now - (state.idleSince ??= now) >= graceMs)
        this.sessions.delete(session);
    }
    return this.sessions.size;
  }

  cut(): number {
    const busy = [...this.sessions.values()].filter(({ streams }) => streams.size > 0).length;
    for (const session of this.sessions.keys()) session.destroy();
    for (const socket of this.sockets) socket.destroy();
    return busy;
  }

  private stateOf(session: Http2Session): Session {
    let state = this.sessions.get(session);
    if (state === undefined) {
      this.sessions.set(session, (state = { streams: new Map(), idleSince: undefined }));
      session.once('close', () => this.sessions.delete(session));
    }
    return state;
  }
}
