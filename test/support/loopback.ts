import { once } from 'node:events';
import http from 'node:http';
import net from 'node:net';

const cleanUps = [];
afterEach(async () => {
  for (const cleanUp of cleanUps.splice(0).reverse()) await cleanUp();
});

export const atEnd = (cleanUp) => void cleanUps.push(cleanUp);

/** Serves on loopback until the test ends. */
export async function serve(handler) {
  const server = http.createServer(handler).listen(0, '127.0.0.1');
  await once(server, 'listening');
  atEnd(() => (server.closeAllConnections(), server.close()));
  const { port } = server.address();
  return { server, port, url: `http://127.0.0.1:${port}` };
}

/** A bare connection, and all that it has received. */
export function connect(port, text) {
  const socket = net.connect(port, '127.0.0.1', () => socket.write(text));
  const connection = { socket, received: '', closed: once(socket, 'close') };
  socket.on('data', (chunk) => (connection.received += chunk));
  atEnd(() => socket.destroy());
  return connection;
}
