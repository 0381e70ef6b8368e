import assert from 'node:assert/strict';
import { describe, it } from 'node:test';
import {
  CircuitOpenError,
  policies,
  protectWebHandler,
  quietOrchestrator,
  requestContext,
  resetClient,
} from './support/holdfast.mjs';
import { headerOf, HOSTS, route } from './support/hosts.mjs';
import { until } from './support/wire.mjs';

const limit = (permits) => policies.rateLimit({ limit: permits, period: '1h', partitioned: true });

async function statuses(status, ...requests) {
  const got = [];
  for (const headers of requests) got.push(await status(headers));
  return got;
}

for (const host of Object.keys(HOSTS)) {
  describe(host, { timeout: 60_000 }, () => {
    for (const [when, wrap] of Object.entries({
      'at once': (value) => value,
      later: async (value) => value,
    })) {
      it(`skips a request, told ${when}, and still gives it a context`, async (test) => {
        const signals = [];
        const options = { policy: limit(1), skip: (request) => wrap(headerOf(request, 'x-skip') === 'yes') };
        const { status } = await route(
          test,
          host,
          options,
          (request) => void signals.push(requestContext(request).signal),
        );
        const skip = { 'x-skip': 'yes' };
        assert.deepEqual(await statuses(status, skip, {}, {}, skip), [200, 200, 429, 200]);
        assert.deepEqual(
          signals.map(({ aborted }) => aborted),
          [false, false, false],
        );
      });

      it(`gives each plan its limit, told ${when}`, async (test) => {
        const policyFor = (request) => wrap(headerOf(request, 'x-plan') && limit(2));
        const { status, send } = await route(test, host, { policy: limit(1), policyFor });
        const pro = { 'x-plan': 'pro' };
        assert.deepEqual(await statuses(status, {}, {}, pro, pro), [200, 429, 200, 200]);
        assert.equal((await send({ headers: pro })).headers['ratelimit-policy'], '"default";q=2;w=3600');
      });
    }

    it('aborts the signal of a skipped request whose client leaves', async (test) => {
      let signal;
      const { send } = await route(
        test,
        host,
        { policy: limit(1), skip: () => true },
        (request) => new Promise(() => ({ signal } = requestContext(request))),
      );
      const controller = new AbortController();
      void send({ signal: controller.signal });
      await until(() => signal);
      controller.abort();
      await until(() => signal.aborted);
    });

    it('runs no handler when the choice of a policy fails, or falls on an unfit one', async (test) => {
      for (const policyFor of [
        () => policies.retry(),
        () => Promise.reject(new Error('no plan')),
        () => 'pro',
      ]) {
        const { status } = await route(test, host, { policy: limit(1), policyFor }, assert.fail);
        test.mock.method(console, 'error', () => {});
        assert.equal(await status(), 500);
      }
    });

    it(`sends a refusal of the user's own, for a limit, a timeout and the handler's call`, async (test) => {
      const refusal = ({ body }, request) => ({
        status: 420,
        headers: { 'X-Path': headerOf(request, 'x-do') },
        body: { why: body.code },
      });
      const policy = policies.combine(limit(2), policies.timeout(100));
      const { send } = await route(test, host, { policy, refusal }, (request) =>
        headerOf(request, 'x-do') === 'hang' ? new Promise(() => {}) : Promise.reject(new CircuitOpenError()),
      );
      for (const [action, why] of Object.entries({
        hang: 'timeout',
        fail: 'circuit_open',
        more: 'rate_limited',
      })) {
        const { status, headers, body } = await send({ headers: { 'x-do': action } });
        assert.deepEqual(
          [status, headers['x-path'], headers['content-type'], 'retry-after' in headers, JSON.parse(body)],
          [420, action, 'application/json; charset=utf-8', true, { why }],
        );
      }
    });

    it('sends the standard refusal, and logs why, when the own one is wrong', async (test) => {
      const wrong = [
        { status: 42 },
        { headers: { why: 'two\r\nlines' } },
        { body: 1n },
        Promise.resolve({ status: 400 }),
      ];
      const { status, orchestrator } = await route(test, host, {
        policy: limit(1),
        refusal: () => wrong.pop(),
      });
      assert.deepEqual(await statuses(status, {}, {}, {}, {}, {}), [200, 429, 429, 429, 429]);
      assert.ok(orchestrator.logged.some(({ message }) => message === 'A request failed'));
    });

    it('keeps the permit of a log-in that its client cuts short with a deadline', async (test) => {
      const options = { policy: limit(1), counts: (status) => status === 401, maxDeadline: '1m' };
      const { status } = await route(test, host, options, () => new Promise(() => {}));
      const hasty = { 'x-deadline-ms': 50 };
      assert.deepEqual(await statuses(status, hasty, hasty), [504, 429]);
    });

    it('counts only failed log-ins, also those that come at once, until the client is reset', async (test) => {
      const options = { policy: limit(2), counts: (status) => status === 401 };
      const { status, orchestrator } = await route(test, host, options, (request) => ({
        status: Number(headerOf(request, 'x-answer')),
      }));
      const [good, bad] = [{ 'x-answer': 200 }, { 'x-answer': 401 }];
      assert.deepEqual(await statuses(status, good, good, good, good), [200, 200, 200, 200]);
      assert.deepEqual((await Promise.all([bad, bad, bad, bad].map(status))).sort(), [401, 401, 429, 429]);
      await resetClient(orchestrator, 'route', '127.0.0.2');
      assert.equal(await status(good), 429);
      await resetClient(orchestrator, 'route', '::ffff:127.0.0.1');
      assert.deepEqual(await statuses(status, bad, bad, good), [401, 401, 429]);
    });
  });
}

describe('a handler from Request to Response', () => {
  const request = (headers) => new Request('http://127.0.0.1/', { headers });

  it('needs to be told who the client is', () => {
    assert.throws(
      () => protectWebHandler(quietOrchestrator(), { policy: limit(1) }, assert.fail),
      /needs the option client or trustProxy/,
    );
  });

  it('gets its other arguments, and may return a response whose headers cannot change', async () => {
    const handler = protectWebHandler(quietOrchestrator(), { policy: limit(1), trustProxy: 1 }, (_, { to }) =>
      Response.redirect(to),
    );
    const from = (address) =>
      handler(request({ 'x-forwarded-for': address }), { to: 'http://127.0.0.1/next' });
    const { status, headers } = await from('10.0.0.1');
    assert.deepEqual(
      [status, headers.get('location'), headers.get('ratelimit')],
      [302, 'http://127.0.0.1/next', '"default";r=0'],
    );
    assert.deepEqual([(await from('10.0.0.1')).status, (await from('10.0.0.2')).status], [429, 302]);
  });

  it('may return nothing, and may be refused without a body', async () => {
    const options = { policy: limit(1), client: () => 'me', refusal: () => ({ status: 204 }) };
    const handler = protectWebHandler(quietOrchestrator(), options, () => undefined);
    assert.deepEqual([await handler(request()), (await handler(request())).status], [undefined, 204]);
  });

  it('passes on what it throws, and counts only a failure', async () => {
    const orchestrator = quietOrchestrator();
    const handler = protectWebHandler(
      orchestrator,
      { name: 'page', policy: policies.circuitBreaker(1) },
      (_, error) => Promise.reject(error),
    );
    const thrown = [
      [new Response(null, { status: 404 }), 'closed'],
      [Object.assign(new Error('NEXT_REDIRECT'), { digest: 'NEXT_REDIRECT;replace;/next;307;' }), 'closed'],
      [new Error('a bug'), 'open'],
    ];
    for (const [error, state] of thrown) {
      await assert.rejects(handler(request(), error), (got) => got === error);
      await new Promise(setImmediate);
      assert.equal(orchestrator.circuitBreaker('page').state, state);
    }
  });
});

it('resetClient names a route that has no limit for each client', () =>
  assert.rejects(resetClient(quietOrchestrator(), 'login', 'me'), /"login" has no partitioned rate limit/));
