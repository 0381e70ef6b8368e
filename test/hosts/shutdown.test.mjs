import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import dns from 'node:dns';
import { once } from 'node:events';
import http from 'node:http';
import http2 from 'node:http2';
import https from 'node:https';
import { text } from 'node:stream/consumers';
import { describe, it } from 'node:test';
import { setTimeout as sleep } from 'node:timers/promises';
import websocket from '@fastify/websocket';
import compression from 'compression';
import express from 'express';
import Fastify from 'fastify';
import WebSocket, { WebSocketServer } from 'ws';
import { createLifecycle, policies, protect, quietOrchestrator } from './support/holdfast.mjs';
import { serve, until } from './support/wire.mjs';

const PATIENT = { timeout: 20_000 };

async function started({ shutdown, dependencies = [] } = {}) {
  const [orchestrator, db] = [quietOrchestrator(), { isOpen: true }];
  const lifecycle = createLifecycle({
    orchestrator,
    handleSignals: false,
    shutdown: { delay: 0, drainTimeout: '1h', idleGrace: 100, ...shutdown },
    dependencies: [{ name: 'db', shutdown: () => void (db.isOpen = false) }, ...dependencies],
  });
  await lifecycle.start();
  const query = async () => ((db.isAsked = true), await sleep(300), db.isOpen ? 'rows' : 'closed too early');
  return { lifecycle, orchestrator, db, query };
}

describe('an event stream', PATIENT, () => {
  function events(seen) {
    return (request, response) => {
      response.writeHead(200, { 'Content-Type': 'text/event-stream' });
      let count = 0;
      const timer = setInterval(() => {
        response.write(`data: ${(seen.count = ++count)}\n\n`);
        if (request.method !== 'POST' || count < 30) return;
        clearInterval(timer);
        response.end('data: done\n\n');
      }, 5);
      response.on('close', () => clearInterval(timer));
    };
  }

  const SERVERS = {
    'node:http': (handler) => http.createServer(handler),
    'node:http2': (handler) => http2.createServer(handler),
    'Express with compression': (handler) => http.createServer(express().use(compression(), handler)),
  };

  for (const [host, create] of Object.entries(SERVERS)) {
    for (const [method, last] of Object.entries({ GET: /data: \d+\n\n$/, POST: /done\n\n$/ })) {
      it(`on ${host} that answers a ${method} ends whole, and the shutdown is clean`, async (test) => {
        const [{ lifecycle }, seen] = [await started(), {}];
        const server = create(events(seen));
        lifecycle.manage(server);
        const reply = (await serve(test, server))('/', { method });
        await until(() => seen.count > 0);
        assert.equal((await lifecycle.shutdown()).clean, true);
        const { body, isCut } = await reply;
        assert.deepEqual([isCut, last.test(body)], [false, true]);
      });
    }
  }

  it('whose client has stopped reading does not hold up the drain', async (test) => {
    const { lifecycle } = await started();
    const server = http.createServer((_, response) =>
      response.writeHead(200, { 'content-type': 'text/event-stream' }).write(Buffer.alloc(30_000_000)),
    );
    lifecycle.manage(server);
    const [response] = await once(
      http.get({ host: '127.0.0.1', port: (await serve(test, server)).port }),
      'response',
    );
    response.on('error', () => {});
    assert.equal((await lifecycle.shutdown()).clean, true);
    response.destroy();
  });

  it('is left alone with endStreams: false, and its cut is reported', async (test) => {
    const [{ lifecycle }, seen] = [await started({ shutdown: { endStreams: false, drainTimeout: 200 } }), {}];
    const server = http.createServer(events(seen));
    lifecycle.manage(server);
    const reply = (await serve(test, server))();
    await until(() => seen.count > 0);
    assert.deepEqual([(await lifecycle.shutdown()).connectionsCut, (await reply).isCut], [1, true]);
  });
});

describe('a busy WebSocket', PATIENT, () => {
  const chatter = (socket) => {
    const timer = setInterval(() => socket.send('news'), 2);
    socket.on('close', () => clearInterval(timer));
  };
  async function codeAtShutdown(test, lifecycle, server) {
    lifecycle.manage(server);
    const socket = new WebSocket(`ws://127.0.0.1:${(await serve(test, server)).port}`);
    await once(socket, 'message');
    const [[code], { clean }] = await Promise.all([once(socket, 'close'), lifecycle.shutdown()]);
    assert.equal(clean, true);
    return code;
  }

  it('of ws is told that the server is going away', async (test) => {
    const server = http.createServer();
    new WebSocketServer({ server }).on('connection', chatter);
    assert.equal(await codeAtShutdown(test, (await started()).lifecycle, server), 1001);
  });

  it('of Fastify is told the same', async (test) => {
    const app = Fastify();
    await app.register(websocket);
    await app.get('/', { websocket: true }, chatter).ready();
    assert.equal(await codeAtShutdown(test, (await started()).lifecycle, app.server), 1001);
  });

  it('can be closed by a stopIntake first', async (test) => {
    const server = http.createServer();
    const sockets = new WebSocketServer({ server }).on('connection', chatter);
    const stopIntake = () => sockets.clients.forEach((socket) => socket.close(1012));
    const { lifecycle } = await started({ dependencies: [{ name: 'sockets', stopIntake }] });
    assert.equal(await codeAtShutdown(test, lifecycle, server), 1012);
  });
});

describe('an HTTP/2 server', PATIENT, () => {
  it('answers the requests in flight, and lets go of a client that stays connected', async (test) => {
    const { lifecycle, db, query } = await started();
    const server = http2
      .createServer()
      .on('stream', async (stream) => (stream.respond(), stream.end(await query())));
    lifecycle.manage(server);
    const session = http2.connect(`http://127.0.0.1:${(await serve(test, server)).port}`);
    const [reply, closed] = [text(session.request()), once(session, 'close')];
    await until(() => db.isAsked);
    assert.deepEqual([(await lifecycle.shutdown()).clean, await reply], [true, 'rows']);
    await closed;
  });

  it('reports a request that it had to cut', async (test) => {
    const { lifecycle, db, query } = await started({ shutdown: { drainTimeout: 50 } });
    const server = http2.createServer(() => void query());
    lifecycle.manage(server);
    const reply = (await serve(test, server))();
    await until(() => db.isAsked);
    assert.deepEqual([(await lifecycle.shutdown()).connectionsCut, (await reply).status], [1, undefined]);
  });

  it('with TLS drains both protocols', async (test) => {
    const subject = ['-subj', '/CN=test', '-addext', 'subjectAltName=IP:127.0.0.1'];
    const pem = execFileSync(
      'openssl',
      ['req', '-x509', '-newkey', 'rsa:2048', '-nodes', '-keyout', '-', ...subject],
      { stdio: 'pipe' },
    );
    const { lifecycle, query } = await started();
    let requests = 0;
    const server = http2.createSecureServer({ key: pem, cert: pem, allowHTTP1: true }, async (_, response) =>
      response.end((requests++, await query())),
    );
    lifecycle.manage(server);
    const url = `https://127.0.0.1:${(await serve(test, server)).port}`;
    const replies = Promise.all([
      text(http2.connect(url, { ca: pem }).request()),
      once(https.get(url, { ca: pem, agent: new https.Agent({ keepAlive: true }) }), 'response').then(
        ([response]) => text(response),
      ),
    ]);
    await until(() => requests === 2);
    assert.deepEqual([(await lifecycle.shutdown()).clean, await replies], [true, ['rows', 'rows']]);
  });
});

for (const isHttp2 of [false, true]) {
  for (const when of ['before', 'after']) {
    it(
      `Fastify's second listener is drained, when managed ${when} it listens, with http2: ${isHttp2}`,
      PATIENT,
      async (test) => {
        // Not ::1, which a container may lack.
        const addresses = ['127.0.0.1', '127.0.0.2'].map((address) => ({ address, family: 4 }));
        const { lookup } = dns;
        test.mock.method(dns, 'lookup', (host, options, done = options) => {
          if (host !== 'localhost') lookup(host, options === done ? {} : options, done);
          else process.nextTick(done, null, ...(options.all ? [addresses] : ['127.0.0.1', 4]));
        });
        const { lifecycle, db, query } = await started();
        const app = Fastify({ http2: isHttp2 }).get('/', query);
        test.after(() => app.close());
        if (when === 'before') lifecycle.manage(app.server);
        await app.listen({ port: 0 });
        lifecycle.manage(app.server);
        const url = `http://127.0.0.2:${app.server.address().port}`;
        const reply = isHttp2
          ? text(http2.connect(url).request())
          : fetch(url).then((response) => response.text());
        await until(() => db.isAsked);
        assert.deepEqual([(await lifecycle.shutdown()).clean, await reply], [true, 'rows']);
      },
    );
  }
}

it('a shutdown waits for a protected handler whose client has left', PATIENT, async (test) => {
  const { lifecycle, orchestrator, db, query } = await started();
  let result;
  const app = express().get(
    '/',
    protect(orchestrator, { policy: policies.rateLimit(9) }),
    async () => (result = await query()),
  );
  const server = http.createServer(app);
  lifecycle.manage(server);
  const controller = new AbortController();
  void (await serve(test, server))('/', { signal: controller.signal });
  await until(() => db.isAsked);
  controller.abort();
  assert.deepEqual([(await lifecycle.shutdown()).clean, result], [true, 'rows']);
});
