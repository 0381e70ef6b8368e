// A loopback server that misbehaves as it is told to, for the clients that speak HTTP.
import { once } from 'node:events';
import http from 'node:http';
import net from 'node:net';

export const MISTAKE = { kind: 'mistake' };
export const THROTTLING = { kind: 'throttling' };
export const OUTAGE = { kind: 'outage' };
export const UNKNOWN = { kind: 'unknown' };
export const LOST = { kind: 'outage', connectionFailed: true };
export const UNSENT = { ...LOST, didNotApply: true };
export const after = (retryAfterMs, meaning) => ({ ...meaning, retryAfterMs });

/** Answers with a status. A body that is no string goes as JSON. */
export const reply =
  (status, body = {}, headers = {}) =>
  (response) => {
    const isText = typeof body === 'string';
    response.writeHead(status, {
      'content-type': isText ? 'application/xml' : 'application/json',
      ...headers,
    });
    response.end(isText ? body : JSON.stringify(body));
  };
export const xmlError = (status, code, headers) =>
  reply(status, `<?xml version="1.0"?><Error><Code>${code}</Code><Message>No</Message></Error>`, headers);
export const hang = () => {};
export const hangUp = (response) => response.socket.destroy();
export const garbage = (response) => response.socket.end('This is no HTTP\r\n\r\n');
export const stall = (response) => response.writeHead(200, { 'content-type': 'application/json' }).write('{');
export const cutShort = (response) => (stall(response), setTimeout(() => response.socket?.end(), 50));

/** A signal that aborts while the request waits for its answer. */
export function abortedSoon() {
  const controller = new AbortController();
  setTimeout(() => controller.abort(), 30);
  return controller.signal;
}

/** Listens on a free port. `stop` also ends the connections. */
export async function listen(server) {
  const sockets = new Set();
  server.on('connection', (socket) => sockets.add(socket.on('error', () => {})));
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const { port } = server.address();
  const stop = () => (server.close(), sockets.forEach((socket) => socket.destroy()));
  return { port, url: `http://127.0.0.1:${port}`, stop };
}

/** A port that refuses connections. It is the near end of an open one, so no other program can begin to listen there. */
export async function refusingPort() {
  const far = await listen(net.createServer());
  const near = net.connect({ port: far.port, host: '127.0.0.1', localAddress: '127.0.0.1' });
  await once(near, 'connect');
  return { port: near.localPort, stop: () => (near.destroy(), far.stop()) };
}

export async function startWeb() {
  const refusing = await refusingPort();
  const servers = [refusing];
  const keep = async (server) => {
    const running = await listen(server);
    servers.push(running);
    return running;
  };
  const web = {
    refused: `http://127.0.0.1:${refusing.port}`,
    /** The requests that the latest server has seen. */
    requests: [],
    keep,
    /** The URL of a new server that gives these answers in turn, and the last one from then on. */
    async serving(...answers) {
      const requests = (web.requests = []);
      const server = http.createServer((request, response) => {
        const answer = answers[Math.min(requests.push(request), answers.length) - 1];
        request.resume().on('end', () => answer(response));
      });
      return (await keep(server)).url;
    },
    /** The URL of a server that takes one request, hangs up, and refuses the next. */
    async dying() {
      const server = http.createServer((request) => (server.close(), request.socket.destroy()));
      return (await keep(server)).url;
    },
    /** The URL of a proxy that answers CONNECT with this status. */
    async proxy(status) {
      const requests = (web.requests = []);
      const server = http.createServer().on('connect', (request, socket) => {
        requests.push(request);
        socket.end(`HTTP/1.1 ${status} ${http.STATUS_CODES[status]}\r\n\r\n`);
      });
      return (await keep(server)).url;
    },
    /** The `https` URL of a server that never begins the handshake. */
    silent: async () => `https://127.0.0.1:${(await keep(net.createServer())).port}`,
    stop: () => servers.forEach((server) => server.stop()),
  };
  return web;
}

export const refused = (web) => web.refused;
export const dying = (web) => web.dying();
export const silent = (web) => web.silent();
export const redirectedToRefused = (web) => web.serving(reply(307, {}, { location: web.refused }));
export const redirectLoop = reply(302, {}, { location: '/' });
const PLACES = new Set([refused, dying, silent, redirectedToRefused]);

/**
 * One client's rows. Each is [title, an answer or one of the places above, meaning, options], and `send` gets the
 * URL and the options. Options that hold a signal are a function, so that its time starts with the row.
 */
export function rowsOf(client, send, rows) {
  return rows.map(([title, trouble, meaning, options]) => [
    `${client}, ${title}`,
    async (web) => {
      const url = await (PLACES.has(trouble) ? trouble(web) : web.serving(trouble));
      return send(url, typeof options === 'function' ? options() : options);
    },
    meaning,
  ]);
}
