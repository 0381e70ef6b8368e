// What only one host can do to a request.
import assert from 'node:assert/strict';
import { once } from 'node:events';
import fs from 'node:fs';
import http from 'node:http';
import net from 'node:net';
import { describe, it } from 'node:test';
import { setTimeout as sleep } from 'node:timers/promises';
import express from 'express';
import Fastify from 'fastify';
import { post } from './support/features.mjs';
import { fastifyResilience, policies, protect, quietOrchestrator, resetClient } from './support/holdfast.mjs';
import { serve, until } from './support/wire.mjs';

describe('on Express', { timeout: 60_000 }, () => {
  it(`a client's deadline on an inner policy does not count against an outer one`, async (test) => {
    const orchestrator = quietOrchestrator();
    const app = express()
      .use(protect(orchestrator, { name: 'outer', policy: policies.circuitBreaker(1) }))
      .get('/', protect(orchestrator, { policy: policies.timeout(200), maxDeadline: '1m' }), () => {});
    const send = await serve(test, http.createServer(app));
    assert.equal((await send('/', { headers: { 'x-deadline-ms': 10 } })).status, 504);
    assert.equal((await send('/')).status, 504);
    await until(() => orchestrator.circuitBreaker('outer').state === 'open');
  });

  for (const [kind, text] of Object.entries({
    'reads slowly': 'GET /large HTTP/1.1\r\nHost: a\r\n\r\n',
    'sends slowly':
      'POST / HTTP/1.1\r\nHost: a\r\nContent-Type: application/json\r\nContent-Length: 9\r\n\r\n{',
    'pipelines behind a slow request':
      'GET /slow HTTP/1.1\r\nHost: a\r\n\r\nGET /large HTTP/1.1\r\nHost: a\r\n\r\n',
  })) {
    it(`a client that ${kind} does not open the breaker`, async (test) => {
      const [orchestrator, large] = [quietOrchestrator(), Buffer.alloc(30_000_000)];
      const policy = policies.combine(policies.circuitBreaker(1), policies.timeout(200));
      const app = express()
        .set('env', 'test')
        .get('/slow', () => {})
        .use(protect(orchestrator, { name: 'route', policy }), express.json(), (_, response) =>
          response.end(large),
        );
      const socket = net.connect((await serve(test, http.createServer(app))).port, '127.0.0.1');
      socket.on('error', () => {}).write(text);
      await until(() => orchestrator.metrics().failedOperations === 1);
      assert.equal(orchestrator.circuitBreaker('route').state, 'closed');
      socket.destroy();
    });
  }

  it('a permit from before a reset is not given back after it', async (test) => {
    const orchestrator = quietOrchestrator();
    const policy = policies.rateLimit({ limit: 1, period: '1h', partitioned: true });
    let good;
    const app = express()
      .use(protect(orchestrator, { name: 'login', policy, counts: (status) => status === 401 }))
      .get('/good', (_, response) => void (good = response))
      .get('/', (_, response) => response.sendStatus(401));
    const send = await serve(test, http.createServer(app));
    const first = send('/good');
    await until(() => good);
    await resetClient(orchestrator, 'login', '127.0.0.1');
    await send();
    await (good.end(), first);
    assert.equal((await send()).status, 429);
  });
});

describe('on Fastify', { timeout: 60_000 }, () => {
  async function served(test, options, declare, settings) {
    const [app, orchestrator] = [Fastify(settings), quietOrchestrator()];
    await app.register(fastifyResilience, { orchestrator, name: 'route', ...options });
    await declare(app).ready();
    return {
      send: await serve(test, app.server),
      running: () => orchestrator.bulkhead('route').stats.running,
    };
  }
  const policy = policies.bulkhead(1);

  it('a handler keeps its slot after handlerTimeout has answered for it', async (test) => {
    let finish;
    const handler = () => new Promise((resolve) => (finish = resolve));
    const { send, running } = await served(test, { policy }, (app) => app.get('/', handler), {
      handlerTimeout: 20,
    });
    assert.equal((await send()).status, 503);
    await sleep(50);
    assert.equal(running(), 1);
    finish('late');
    await until(() => running() === 0);
  });

  it('the slot is freed when a client leaves before its body is read', async (test) => {
    const controller = new AbortController();
    const onRequest = async (_, reply) => void (controller.abort(), await once(reply.raw, 'close'));
    const { send, running } = await served(test, { policy }, (app) =>
      app.post('/', { onRequest }, () => 'ok'),
    );
    await send('/', { ...post('{}'), signal: controller.signal });
    await until(() => running() === 0);
  });

  it('a stream that comes after the 504 is closed', async (test) => {
    let stream;
    const handler = async (_, reply) => (
      await once(reply.raw, 'close'),
      (stream = fs.createReadStream(import.meta.filename))
    );
    const { send } = await served(test, { policy: policies.timeout(20) }, (app) => app.get('/', handler));
    assert.equal((await send()).status, 504);
    await until(() => stream?.destroyed);
  });

  it(`a route's own limit holds for each spelling of its HEAD, whatever the plugin's policyFor says`, async (test) => {
    const config = { resilience: { policy: policies.rateLimit({ limit: 1, period: '1h' }) } };
    const { send } = await served(test, { policy, policyFor: () => policy }, (app) =>
      app.register(async (scope) => scope.get('/', { config }, () => 'ok'), { prefix: '/a' }),
    );
    await send('/a');
    for (const path of ['/a', '/a/']) assert.equal((await send(path, { method: 'HEAD' })).status, 429);
  });
});
