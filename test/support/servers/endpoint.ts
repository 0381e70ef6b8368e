import { once } from 'node:events';
import net from 'node:net';

/**
 * One address before a server, as a managed service has. `leadTo` changes where new connections go, and leaves the
 * old ones where they are. Replies take `delayMs` longer.
 */
export async function endpoint(server, delayMs = 0) {
  const sockets = new Set<net.Socket>();
  const relay = net.createServer((near) => {
    const far = net.connect(server.port, '127.0.0.1');
    for (const [socket, other] of [
      [near, far],
      [far, near],
    ]) {
      sockets.add(socket.setNoDelay());
      socket.on('error', () => {}).on('close', () => (sockets.delete(socket), other.destroySoon()));
    }
    near.pipe(far);
    if (delayMs === 0) far.pipe(near);
    else far.on('data', (data) => setTimeout(() => near.write(data), delayMs));
  });
  await once(relay.listen(0, '127.0.0.1'), 'listening');
  return {
    kind: 'standalone',
    port: relay.address().port,
    leadTo: (next) => void (server = next),
    dispose() {
      relay.close();
      for (const socket of sockets) socket.destroy();
    },
  };
}
