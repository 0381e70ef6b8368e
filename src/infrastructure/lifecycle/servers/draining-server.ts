import net from 'node:net';
import type { Clock } from '../../../application/ports/clock';
import type { ManagedServer } from '../../../application/ports/host-process';
import { anyThat, check, hasMethods } from '../../../domain/options/rules';
import { propertyOf } from '../../../domain/thrown';
import type { Connections } from './connections';
import { Http1Connections } from './http1-connections';
import { Http2Sessions } from './http2-sessions';
import { findTwins } from './twin-servers';

/** The server's owner may close it too, and some, such as Apollo, fail at hearing that it is not running. */
function allowSecondClose(server: net.Server): void {
  const close = server.close.bind(server);
  server.close = (done) =>
    close(
      done && ((error) => done(propertyOf(error, 'code') === 'ERR_SERVER_NOT_RUNNING' ? undefined : error)),
    );
}

function stopListening(server: net.Server): void {
  // Not `server.close()`, which cuts idle connections at once, with whatever request is on its way down one.
  const close = (): void => {
    net.Server.prototype.close.call(server);
    allowSecondClose(server);
  };
  if (server.listening) close();
  else server.once('listening', close);
}

/** A server, and any twins that its framework has opened. */
class DrainingServer implements ManagedServer {
  private readonly servers = new Set<net.Server>();
  private readonly connections: Connections[] = [];
  private readonly stopSearch: () => void;
  private phase: 'serving' | 'discouraging' | 'closed' = 'serving';

  constructor(
    server: net.Server,
    private readonly clock: Clock,
  ) {
    this.add(server);
    this.stopSearch = findTwins(server, (twin) => this.servers.has(twin) || this.add(twin));
  }

  discourage(): void {
    this.phase = 'discouraging';
    for (const each of this.connections) each.discourage();
  }

  stopListening(): void {
    this.phase = 'closed';
    this.servers.forEach(stopListening);
  }

  endStreams(): void {
    for (const each of this.connections) each.endStreams();
  }

  closeIdle(graceMs: number): number {
    return this.connections.reduce((left, each) => left + each.closeIdle(graceMs), 0);
  }

  cut(): number {
    this.stopSearch();
    return this.connections.reduce((busy, each) => busy + each.cut(), 0);
  }

  private add(server: net.Server): void {
    const { clock, phase } = this;
    const isHttp2 = 'updateSettings' in server;
    // A secure HTTP/2 server may speak both.
    const kinds = [
      ...(!isHttp2 || 'addContext' in server ? [new Http1Connections(server, clock)] : []),
      ...(isHttp2 ? [new Http2Sessions(server, clock)] : []),
    ];
    this.servers.add(server);
    this.connections.push(...kinds);
    if (phase !== 'serving') for (const each of kinds) each.discourage();
    if (phase === 'closed') stopListening(server);
  }
}

const serverRule = anyThat<net.Server>(
  'one from node:http, node:https or node:http2, such as app.listen() returns',
  (value) => hasMethods(value, 'closeAllConnections') || hasMethods(value, 'updateSettings', 'listen'),
);
const adopted = new WeakMap<object, ManagedServer>();

export function drainingServer(given: unknown, clock: Clock): ManagedServer {
  const server = check('The server', serverRule, given);
  const managed = adopted.get(server) ?? new DrainingServer(server, clock);
  adopted.set(server, managed);
  return managed;
}
