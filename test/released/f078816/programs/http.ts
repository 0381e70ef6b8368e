// holdfast/http, in both directions.
import assert from 'node:assert/strict';
import { createServer } from 'node:http';
import express from 'express';
import Fastify from 'fastify';
import {
  backoff,
  CircuitOpenError,
  createOrchestrator,
  policies,
  RateLimitedError,
  TimeoutError,
} from 'holdfast';
import {
  fastifyResilience,
  HttpStatusError,
  isTransientError,
  isTransientStatus,
  parseRetryAfter,
  problemHandler,
  problemOf,
  protect,
  requestContext,
  resilientFetch,
  type FetchOptions,
  type Problem,
  type RequestSummary,
  type RouteOptions,
} from 'holdfast/http';
import { check, close, down, has, listen, never, statusOf } from '../support/check';

const orchestrator = createOrchestrator();
const once = policies.rateLimit({ limit: 1, period: '1d', partitioned: true });

check('resilientFetch repeats what is safe to repeat', async () => {
  const hits = new Map<string, number>();
  const server = createServer((request, response) => {
    const path = request.url ?? '';
    const count = (hits.get(path) ?? 0) + 1;
    hits.set(path, count);
    response.statusCode = path === '/missing' ? 404 : count < 2 ? 503 : 200;
    response.end(request.headers['x-deadline-ms'] ? 'with a deadline' : 'without');
  });
  const url = await listen(server);
  const options: FetchOptions = {
    name: 'api',
    policy: policies.combine(
      policies.retry({ maxAttempts: 3, backoff: backoff.fixed(1) }),
      policies.timeout('1m'),
    ),
    idempotent: (request: RequestSummary) => (request.url.pathname === '/declared' ? true : undefined),
    deadlineHeader: true,
    pauseOn429: true,
    fetch,
  };
  const api: typeof fetch = resilientFetch(orchestrator, options);
  const retried: unknown[] = [];
  orchestrator.on('retry', ({ error }) => retried.push(error));

  assert.equal(await (await api(`${url}/get`)).text(), 'with a deadline');
  assert.ok(retried[0] instanceof HttpStatusError && retried[0].response.status === 503);
  const post = { method: 'POST', body: 'x' };
  for (const [path, init, status, count] of [
    ['/missing', {}, 404, 1],
    ['/post', post, 503, 1],
    ['/keyed', { ...post, headers: { 'Idempotency-Key': '1' } }, 200, 2],
    ['/declared', post, 200, 2],
  ] as const) {
    const response = await api(url + path, init);
    await response.text();
    assert.deepEqual([path, response.status, hits.get(path)], [path, status, count]);
  }
  assert.equal(await (await resilientFetch(orchestrator)(`${url}/get`)).text(), 'without');
  close(server);
});

check('the classifiers and problemOf', () => {
  assert.ok([408, 429, 500, 502, 503, 504].every((status) => isTransientStatus(status)));
  assert.ok(![200, 400, 404].some((status) => isTransientStatus(status)));
  assert.equal(isTransientError(Object.assign(new Error('reset'), { code: 'ECONNRESET' })), true);
  const error = new HttpStatusError({ status: 503, headers: new Headers({ 'retry-after': '2' }) });
  assert.deepEqual([isTransientError(error), error.retryAfterMs], [true, 2000]);
  assert.deepEqual(
    [parseRetryAfter('3'), parseRetryAfter('soon'), parseRetryAfter(null)],
    [3000, undefined, undefined],
  );
  assert.equal(parseRetryAfter('Sat, 01 Jan 2000 00:00:05 GMT', 'Sat, 01 Jan 2000 00:00:00 GMT'), 5000);
  const problems: (Problem | undefined)[] = [
    new RateLimitedError(),
    new CircuitOpenError(),
    new TimeoutError({ timeoutMs: 1 }),
    down,
  ].map((each) => problemOf(each));
  has(problems, [
    { status: 429, body: { type: 'about:blank', status: 429, code: 'rate_limited' } },
    { status: 503 },
    { status: 504 },
    undefined,
  ]);
});

check('protect on node:http', async () => {
  const options: RouteOptions = {
    name: 'plain',
    policy: once,
    client: (request) => request.headers.from,
    priority: () => 200,
    maxDeadline: '1h',
    deadlineHeader: 'X-Budget',
    rateLimitHeaders: true,
    trustProxy: 0,
  };
  const guard = protect(orchestrator, options);
  const server = createServer((request, response) =>
    guard(request, response, () => response.end(`${requestContext(request).deadline?.remaining()}`)),
  );
  const url = await listen(server);
  assert.ok(
    Number(await (await fetch(url, { headers: { from: 'a', 'X-Budget': '600000' } })).text()) <= 600_000,
  );
  const refused = await fetch(url, { headers: { from: 'a' } });
  assert.equal(refused.status, 429);
  assert.match(refused.headers.get('content-type') ?? '', /^application\/problem\+json/);
  for (const header of ['retry-after', 'ratelimit', 'ratelimit-policy'])
    assert.ok(refused.headers.has(header), header);
  has(await refused.json(), { status: 429, code: 'rate_limited' });
  assert.equal(await statusOf(url, { headers: { from: 'b' } }), 200);
  close(server);
});

check('protect and problemHandler on Express', async () => {
  const app = express();
  app.get(
    '/once',
    protect(orchestrator, { name: 'express', policy: once }),
    (_request, response) => void response.json('ok'),
  );
  app.get('/hangs', protect(orchestrator, { policy: policies.timeout(10) }), never);
  app.get('/open', (_request, _response, next) => next(new CircuitOpenError()));
  app.use(problemHandler());
  const server = createServer(app);
  const url = await listen(server);
  for (const [path, status] of [
    ['/once', 200],
    ['/once', 429],
    ['/hangs', 504],
    ['/open', 503],
  ] as const)
    assert.equal(await statusOf(url + path), status, path);
  close(server);
});

check('the Fastify plugin', async () => {
  const app = Fastify({ forceCloseConnections: true });
  await app.register(fastifyResilience, { orchestrator, name: 'fastify', policy: once, hook: 'onRequest' });
  app.get('/once', async (request) => requestContext(request).name);
  app.get('/own', { config: { resilience: { policy: policies.bulkhead(2) } } }, async () => 'ok');
  app.get('/free', { config: { resilience: false } }, async () => 'ok');
  const url = await app.listen({ port: 0, host: '127.0.0.1' });
  assert.equal(await (await fetch(`${url}/once`)).text(), 'fastify');
  for (const [path, status] of [
    ['/once', 429],
    ['/own', 200],
    ['/free', 200],
  ] as const)
    assert.equal(await statusOf(url + path), status, path);
  await app.close();
});
