import { once } from 'node:events';
import { createServer } from 'node:http';
import { createServer as createTcpServer } from 'node:net';
import https from 'node:https';
import path from 'node:path';
import express from 'express';
import { createOrchestrator, policies } from 'holdfast';
import { probeHandler } from 'holdfast/http';
import { createLifecycle } from 'holdfast/lifecycle';
import manifest from '../../package.json';
import { ROOT, run } from '../support/child-process';
import { fail, hang, ok, times } from '../support/harness';
import { lifecycleHarness, settable } from '../support/lifecycle';
import { freePort } from '../support/servers/process';

const servers = [];
afterEach(() => servers.splice(0).forEach((server) => server.close().closeAllConnections()));

async function listen(handler) {
  const server = createServer(handler).listen(0, '127.0.0.1');
  servers.push(server);
  await once(server, 'listening');
  return `http://127.0.0.1:${server.address().port}`;
}

async function serving(options, wrap = (handler) => handler) {
  const [db, cache] = [settable(ok), settable(ok)];
  const policy = policies.combine(policies.circuitBreaker(), policies.bulkhead(5));
  const dependencies = [
    { name: 'db', critical: true, healthCheck: db, policy },
    { name: 'cache', healthCheck: cache },
  ];
  const test = lifecycleHarness({ dependencies, failureThreshold: 1 });
  const url = await listen(wrap(probeHandler(test.lifecycle, options)));
  const statuses = (...routes) => Promise.all(routes.map(async (route) => (await fetch(url + route)).status));
  return { ...test, db, cache, url, statuses };
}

describe('the probes', () => {
  it('follow the service through its life', async () => {
    const { statuses, start, db, clock, lifecycle } = await serving();
    const all = () =>
      statuses('/live', '/health/live', '/ready', '/health/ready', '/health/startup', '/health');
    expect(await all()).toEqual([200, 200, 503, 503, 503, 200]);
    await start();
    expect(await all()).toEqual([200, 200, 200, 200, 200, 200]);
    db.answer = fail;
    await clock.advance('10s');
    expect(await all()).toEqual([200, 200, 503, 503, 200, 200]);
    db.answer = ok;
    await clock.advance('10s');
    void lifecycle.shutdown();
    expect(await all()).toEqual([200, 200, 503, 503, 200, 200]);
  });

  it('answer a hundred at once while a check hangs, and start no check', async () => {
    const { statuses, start, db, clock } = await serving();
    await start();
    db.answer = hang;
    await clock.advance('11s');
    expect(await statuses(...times(100, (index) => ['/ready', '/health'][index % 2]))).toEqual(
      times(100, () => 200),
    );
    expect(db).toHaveBeenCalledTimes(2);
  });

  it(`with severity 'critical' fail /health only for a critical dependency`, async () => {
    const { statuses, start, db, cache, clock } = await serving({ severity: 'critical' });
    cache.answer = fail;
    await start();
    expect(await statuses('/health', '/ready', '/live')).toEqual([200, 200, 200]);
    db.answer = fail;
    await clock.advance('10s');
    expect(await statuses('/health')).toEqual([503]);
  });

  it('report as JSON that no cache keeps, with the process unless that is turned off', async () => {
    for (const process of [true, false]) {
      const { url, start } = await serving({ process });
      await start();
      const response = await fetch(`${url}/health`);
      const report = await response.json();
      expect([response.headers.get('cache-control'), 'process' in report]).toEqual(['no-store', process]);
      expect(report).toMatchObject({
        status: 'healthy',
        dependencies: { db: { breaker: { state: 'closed' }, bulkhead: { limit: 5 } } },
      });
    }
  });

  it('live under a prefix, and leave other paths and methods alone', async () => {
    const { statuses, url } = await serving({ prefix: '/internal/' });
    expect(
      await statuses('/internal/live', '/internal/live/?from=lb', '/live', '/internal/lively', '/internal'),
    ).toEqual([200, 200, 404, 404, 404]);
    const by = async (method) => (await fetch(`${url}/internal/live`, { method })).status;
    expect([await by('HEAD'), await by('OPTIONS'), await by('POST')]).toEqual([200, 200, 405]);
  });

  it('work as Express middleware', async () => {
    const { statuses } = await serving(undefined, (probes) =>
      express()
        .use('/ops', probes)
        .get('/ops/other', (_, response) => response.sendStatus(201)),
    );
    expect(await statuses('/ops/live', '/ops/other')).toEqual([200, 201]);
  });

  it('refuse what is no lifecycle, a prefix that is no path, and a server that cannot be drained', () => {
    const { lifecycle } = lifecycleHarness();
    expect(() => probeHandler({})).toThrow('must be a lifecycle');
    expect(() => probeHandler(lifecycle, { prefix: 'internal' })).toThrow(`a path such as '/internal'`);
    for (const server of [express(), createTcpServer()])
      expect(() => lifecycle.manage(server)).toThrow('node:http, node:https or node:http2');
  });
});

describe('a managed HTTPS server', () => {
  it('finishes a request in flight, and then closes', async () => {
    // A pre-shared key spares the test a certificate.
    const tls = { ciphers: 'PSK+HIGH', maxVersion: 'TLSv1.2' };
    const psk = Buffer.alloc(32, 1);
    const server = https.createServer({ ...tls, pskCallback: () => psk }).listen(0, '127.0.0.1');
    servers.push(server);
    const lifecycle = createLifecycle({
      orchestrator: createOrchestrator({ logger: { debug: ok, warn: ok } }),
      shutdown: { idleGrace: 0 },
    });
    lifecycle.manage(server);
    await once(server, 'listening');
    const agent = new https.Agent({
      ...tls,
      keepAlive: true,
      pskCallback: () => ({ psk, identity: 'test' }),
      checkServerIdentity() {},
    });
    const replied = once(https.get({ host: '127.0.0.1', port: server.address().port, agent }), 'response');
    const [, response] = await once(server, 'request');
    const report = lifecycle.shutdown();
    // Several of the drain's looks, none of which may take the connection for idle.
    for (let look = 0; look < 3; look++) await new Promise((resolve) => setTimeout(resolve, 25));
    response.end('done');
    const [reply] = await replied;
    expect([reply.headers.connection, String(await reply.toArray()), (await report).clean]).toEqual([
      'close',
      'done',
      true,
    ]);
  });
});

describe('holdfast health', () => {
  const health = (...args) =>
    run(process.execPath, [path.join(ROOT, manifest.bin.holdfast), 'health', ...args], { env: {} });

  it('prints the report, and exits to match', async () => {
    const { url, start, cache, db, clock } = await serving({ severity: 'critical', prefix: '/ops' });
    cache.answer = fail;
    await start();
    expect(await health(`${url}/ops`)).toEqual({
      status: 0,
      stderr: '',
      stdout: expect.stringMatching(
        /^degraded {3}running, ready\nhealthy {4}db {5}critical; circuit closed; 0 of 5 slots, 0 queued\nunhealthy {2}cache {2}Error\nUp \d+ s; /,
      ),
    });
    const statusOf = async (...args) => (await health(`${url}/ops/health`, ...args)).status;
    expect(
      await Promise.all([
        statusOf('--strict'),
        statusOf('--component', 'db'),
        statusOf('--component', 'cache'),
      ]),
    ).toEqual([1, 0, 1]);
    db.answer = fail;
    await clock.advance('10s');
    const { status, stdout } = await health(`${url.slice('http://'.length)}/ops`, '--json');
    expect([status, JSON.parse(stdout)]).toMatchObject([1, { status: 'unhealthy', ready: false }]);
  });

  it('says what is wrong when it gets no report', async () => {
    const { url } = await serving();
    for (const [args, message] of [
      [[url, '--component', 'cahce'], 'Did you mean "cache"?'],
      [[`${url}/wrong`], 'answered 404, but not with a health report'],
      [[`127.0.0.1:${await freePort()}`], 'cannot be reached: Error (ECONNREFUSED)'],
      [['ftp://me:hunter2@localhost'], 'must be an http or https one'],
    ]) {
      expect(await health(...args)).toEqual({
        status: 1,
        stdout: '',
        stderr: expect.stringContaining(message),
      });
    }
  });
});
