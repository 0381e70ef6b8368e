// Hosts that stand in for Node's server, or take its connection over.
import assert from 'node:assert/strict';
import { once } from 'node:events';
import http from 'node:http';
import { describe, it } from 'node:test';
import { setTimeout as sleep } from 'node:timers/promises';
import serverlessExpress from '@codegenie/serverless-express';
import awsLambdaFastify from '@fastify/aws-lambda';
import websocket from '@fastify/websocket';
import compression from 'compression';
import express from 'express';
import express4 from 'express4';
import expressWs from 'express-ws';
import Fastify from 'fastify';
import Koa from 'koa';
import serverlessHttp from 'serverless-http';
import WebSocket, { WebSocketServer } from 'ws';
import {
  fastifyResilience,
  koaResilience,
  policies,
  protect,
  quietOrchestrator,
} from './support/holdfast.mjs';
import { serve, until } from './support/wire.mjs';

const policy = policies.combine(policies.circuitBreaker(1), policies.bulkhead(1), policies.timeout(200));
const OPTIONS = { name: 'route', policy, maxDeadline: '1m' };
const running = (orchestrator) => orchestrator.bulkhead('route').stats.running;

const APPLICATIONS = {
  Express: (orchestrator, handle) =>
    express()
      .use(protect(orchestrator, OPTIONS))
      .get('/', async (_, response) => response.send(await handle())),
  Koa: (orchestrator, handle) =>
    new Koa()
      .use(koaResilience(orchestrator, OPTIONS))
      .use(async (context) => void (context.body = await handle())),
  async Fastify(orchestrator, handle) {
    const app = Fastify();
    await app.register(fastifyResilience, { orchestrator, ...OPTIONS });
    return { app: app.get('/', async () => handle()) };
  },
};

for (const [host, adapter, adapt] of [
  ['Express', 'serverless-express', (app) => serverlessExpress({ app })],
  ['Koa', 'serverless-express', (app) => serverlessExpress({ app })],
  ['Express', 'serverless-http', serverlessHttp],
  ['Koa', 'serverless-http', serverlessHttp],
  ['Fastify', 'serverless-http', ({ app }) => serverlessHttp(app)],
  ['Fastify', '@fastify/aws-lambda', ({ app }) => awsLambdaFastify(app)],
]) {
  it(`${host} under ${adapter} frees each slot, and answers a timeout`, async () => {
    const orchestrator = quietOrchestrator();
    let handle = () => 'ok';
    const lambda = adapt(await APPLICATIONS[host](orchestrator, () => handle()));
    const requestContext = { http: { method: 'GET', path: '/', sourceIp: '127.0.0.1' } };
    const invoke = async () =>
      (await lambda({ version: '2.0', rawPath: '/', rawQueryString: '', headers: {}, requestContext }, {}))
        .statusCode;
    assert.deepEqual([await invoke(), await invoke(), await invoke()], [200, 200, 200]);
    await until(() => running(orchestrator) === 0);
    handle = () => sleep(300, 'late');
    await until(() => orchestrator.metrics().successfulOperations === 3);
    assert.deepEqual([await invoke(), await invoke()], [504, 503]);
    await until(() => running(orchestrator) === 0);
  });
}

describe('WebSockets', () => {
  const echo = (socket) => socket.on('message', (message) => socket.send(message));

  async function onFastify(orchestrator, options, isFirst, preHandler) {
    const app = Fastify();
    if (!isFirst) await app.register(websocket);
    await app.register(fastifyResilience, { orchestrator, ...options });
    if (isFirst) await app.register(websocket);
    await app.get('/', { websocket: true, preHandler }, echo).ready();
    return { app, server: app.server };
  }

  const SERVERS = {
    '@fastify/websocket': (...given) => onFastify(...given, false),
    '@fastify/websocket, registered later': (...given) => onFastify(...given, true),
    'ws, called by a route'(orchestrator, options) {
      const sockets = new WebSocketServer({ noServer: true });
      const upgrade = (request) => sockets.handleUpgrade(request, request.socket, Buffer.alloc(0), echo);
      return { server: http.createServer(express().get('/', protect(orchestrator, options), upgrade)) };
    },
    'express-ws'(orchestrator, options) {
      const app = express4();
      const server = http.createServer(app);
      expressWs(app, server, { leaveRouterUntouched: true });
      app.use(protect(orchestrator, options)).ws('/', echo);
      return { server };
    },
  };

  async function assertEchoes(socket) {
    socket.send('still here');
    assert.equal(String((await once(socket, 'message'))[0]), 'still here');
  }

  for (const [name, start] of Object.entries(SERVERS)) {
    it(`of ${name} hold no slot and outlive the timeout`, async (test) => {
      const orchestrator = quietOrchestrator();
      const { port } = await serve(test, (await start(orchestrator, OPTIONS)).server);
      const sockets = [];
      while (sockets.length < 3)
        await once(sockets[sockets.push(new WebSocket(`ws://127.0.0.1:${port}`)) - 1], 'open');
      await sleep(300);
      for (const socket of sockets) await assertEchoes(socket);
      assert.deepEqual([running(orchestrator), orchestrator.circuitBreaker('route').state], [0, 'closed']);
    });
  }

  it('can be injected in a test', async () => {
    const orchestrator = quietOrchestrator();
    const { app } = await onFastify(orchestrator, OPTIONS, false);
    const socket = await app.injectWS('/');
    await assertEchoes(socket);
    await until(() => running(orchestrator) === 0);
    socket.terminate();
  });

  it('are limited and timed until their handshake', async (test) => {
    const policy = policies.combine(policies.rateLimit({ limit: 1, period: '1h' }), policies.timeout(20));
    const { server } = await onFastify(quietOrchestrator(), { policy }, false, () => sleep(200));
    const { port } = await serve(test, server);
    const refusal = async () => (await once(new WebSocket(`ws://127.0.0.1:${port}`), 'error'))[0].message;
    assert.match(await refusal(), /504/);
    assert.match(await refusal(), /429/);
    await sleep(250);
  });

  it('cannot be feigned, to get past a timeout', async (test) => {
    const app = APPLICATIONS.Express(quietOrchestrator(), () => new Promise(() => {}));
    const send = await serve(test, http.createServer(app));
    assert.equal((await send('/', { headers: { connection: 'upgrade', upgrade: 'h2c' } })).status, 504);
  });
});

describe('handlers that return no promise', () => {
  const HOSTS = {
    Express: (orchestrator, options, handle) =>
      http.createServer(
        express().get(
          '/',
          protect(orchestrator, options),
          (request, response) => void handle(request, response, () => response.send('late')),
        ),
      ),
    'Express, behind other middleware': (orchestrator, options, handle) =>
      http.createServer(
        express()
          .use(
            protect(orchestrator, options),
            compression(),
            protect(orchestrator, { policy: policies.rateLimit(9) }),
          )
          .get('/', (request, response) => void handle(request, response, () => response.send('late'))),
      ),
    async Fastify(orchestrator, options, handle) {
      const app = Fastify();
      await app.register(fastifyResilience, { orchestrator, ...options });
      app.get('/', (request, reply) => void handle(request.raw, reply.raw, () => reply.send('late')));
      return (await app.ready()).server;
    },
  };
  const KINDS = {
    'a callback': () => {},
    'a long poll': (request) => request.on('close', () => {}),
    'a long poll on the socket': (request) => request.socket.on('close', () => {}),
    'a stream of events': (_, response) => response.write('data: one\n\n'),
  };

  for (const [host, start] of Object.entries(HOSTS)) {
    for (const [kind, begin] of Object.entries(KINDS)) {
      for (const cause of ['a departure', 'a timeout']) {
        it(`on ${host}, ${kind} keeps its slot after ${cause} only while it will still reply`, async (test) => {
          const orchestrator = quietOrchestrator();
          const policy = policies.combine(
            policies.bulkhead(1),
            policies.timeout(cause === 'a timeout' ? 30 : '1m'),
          );
          const controller = new AbortController();
          let reply;
          const server = await start(orchestrator, { name: 'route', policy }, (request, response, send) => {
            begin(request, response);
            reply = send;
            if (cause === 'a departure') controller.abort();
          });
          await (
            await serve(test, server)
          )('/', { signal: controller.signal });
          if (kind === 'a callback') {
            await sleep(100);
            assert.equal(running(orchestrator), 1);
            reply();
          }
          await until(() => running(orchestrator) === 0);
        });
      }
    }
  }
});
