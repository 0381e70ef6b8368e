import { once } from 'node:events';
import express from 'express';
import Fastify from 'fastify';
import { CircuitOpenError, policies, presets } from 'holdfast';
import { fastifyResilience, problemHandler, protect, requestContext } from 'holdfast/http';
import { repeat } from '../../support/harness';
import { atEnd, connect, serve } from '../../support/loopback';
import { quietOrchestrator } from '../../support/loopback-calls';
import { eventually } from '../../support/servers/process';

async function listening(app) {
  const url = await app.listen({ port: 0, host: '127.0.0.1' });
  atEnd(() => (app.server.closeAllConnections(), app.close()));
  return { url, port: app.server.address().port };
}

/** Each serves `handle(request, raw)`, whose value is the body, under the options. */
const HOSTS = {
  'node:http'(orchestrator, options, handle) {
    const guard = protect(orchestrator, options);
    return serve((request, response) =>
      guard(request, response, async () => {
        const body = await handle(request, response);
        response.setHeader('content-type', 'text/plain').end(body);
      }),
    );
  },
  Express(orchestrator, options, handle) {
    const app = express().set('env', 'test');
    app.get('/', protect(orchestrator, options), async (request, response) =>
      response.send(await handle(request, response)),
    );
    return serve(app.use(problemHandler()));
  },
  async Fastify(orchestrator, options, handle) {
    const app = Fastify();
    await app.register(fastifyResilience, { orchestrator });
    app.get('/', { config: { resilience: options } }, async (request, reply) => handle(request, reply.raw));
    return listening(app);
  },
};

const perClient = policies.rateLimit({ limit: 1, period: '1m', partitioned: true });
const oneSlot = policies.bulkhead({ maxConcurrent: 1, maxQueue: 0 });
const GET = 'GET / HTTP/1.1\r\nHost: a\r\n\r\n';

describe.each(Object.keys(HOSTS))('a protected route of %s', (host) => {
  async function route(options, handle = () => 'ok') {
    const orchestrator = quietOrchestrator({ policies: { served: oneSlot } });
    const served = await HOSTS[host](orchestrator, { name: 'route', ...options }, (...given) =>
      handle(...given, orchestrator),
    );
    const get = (headers) => fetch(served.url, { headers });
    return { ...served, orchestrator, get, status: async (headers) => (await get(headers)).status };
  }

  it('answers 429 with a problem and the headers', async () => {
    const { get } = await route({ policy: perClient });
    expect(Object.fromEntries((await get()).headers)).toMatchObject({
      ratelimit: '"default";r=0',
      'ratelimit-policy': '"default";q=1;w=60',
    });
    const refused = await get();
    expect(await refused.json()).toEqual({
      type: 'about:blank',
      title: 'Too Many Requests',
      status: 429,
      detail: 'The rate limit is used up.',
      code: 'rate_limited',
    });
    expect(refused.headers.get('content-type')).toBe('application/problem+json');
    expect(refused.headers.get('retry-after')).toMatch(/^(59|60)$/);
    expect(refused.headers.get('ratelimit')).toBe(`"default";r=0;t=${refused.headers.get('retry-after')}`);
  });

  it.each([
    [{}, ['1.1.1.1', '2.2.2.2'], 429],
    [{ trustProxy: 1 }, ['1.1.1.1', '2.2.2.2'], 200],
    [{ trustProxy: 1 }, ['3.3.3.3, 1.1.1.1', '4.4.4.4, 1.1.1.1:80'], 429],
    [{ trustProxy: 2 }, ['3.3.3.3, 1.1.1.1', '4.4.4.4, 1.1.1.1'], 200],
    [{ trustProxy: 1 }, ['2001:db8::1', '[2001:0DB8:0:0:1::2]:80'], 429],
    [{ trustProxy: 1 }, ['2001:db8::1', '2001:db8:0:1::1'], 200],
    [{ trustProxy: 1 }, ['::ffff:1.1.1.1', '::ffff:2.2.2.2'], 200],
    [{ client: ({ headers }) => headers['x-forwarded-for'] }, ['a'.repeat(999), `${'a'.repeat(999)}b`], 200],
  ])(
    'with %j, takes the second of two forwarded clients (%#) as it should',
    async (options, forwarded, expected) => {
      const { status } = await route({ policy: perClient, ...options });
      expect(await repeat(2, (index) => status({ 'x-forwarded-for': forwarded[index] }))).toEqual([
        200,
        expected,
      ]);
    },
  );

  it.each([
    ['a bulkhead', oneSlot],
    ['an adaptive limit', policies.adaptiveConcurrency({ initialLimit: 1, minLimit: 1, maxLimit: 1 })],
  ])(`holds the slot of %s until the response ends`, async (_, policy) => {
    let finish;
    const { get, status } = await route({ policy }, (_, raw) =>
      finish ? 'ok' : new Promise(() => (raw.write('begun'), (finish = () => raw.end()))),
    );
    const first = await get();
    const refused = await get();
    expect([refused.status, refused.headers.get('retry-after')]).toEqual([503, '1']);
    finish();
    await first.text();
    expect(await status()).toBe(200);
  });

  it.each([1, 12])(
    'frees the slots and aborts the signals when a client leaves %i requests',
    async (count) => {
      const signals = [];
      const { port, orchestrator } = await route(
        { policy: policies.bulkhead(20) },
        (request) => (
          signals.push(requestContext(request).signal),
          once(signals.at(-1), 'abort').then(() => 'left')
        ),
      );
      const { socket } = connect(port, GET.repeat(count));
      await eventually(() => expect(signals).toHaveLength(count));
      socket.destroy();
      await eventually(() => expect(orchestrator.bulkhead('route').stats.running).toBe(0));
      expect(signals.filter(({ aborted }) => !aborted)).toEqual([]);
    },
  );

  it('never runs the handler for a client that left the queue', async () => {
    const handle = jest.fn((request) => once(requestContext(request).signal, 'abort').then(() => 'left'));
    const { port, orchestrator } = await route(
      { policy: policies.bulkhead({ maxConcurrent: 1, maxQueue: 1 }) },
      handle,
    );
    const stats = (expected) =>
      eventually(() => expect(orchestrator.bulkhead('route').stats).toMatchObject(expected));
    const first = connect(port, GET);
    await stats({ running: 1 });
    const second = connect(port, GET);
    await stats({ queued: 1 });
    second.socket.destroy();
    await stats({ queued: 0 });
    first.socket.destroy();
    await stats({ running: 0 });
    expect(handle).toHaveBeenCalledTimes(1);
  });

  it.each([
    ['returns', () => 'late'],
    ['writes', (raw) => void raw.writeHead(200).end('late')],
    ['rejects', () => Promise.reject(new Error('late'))],
  ])('answers 504, and the next request is safe when the handler %s later', async (_, act) => {
    let wake;
    const { get } = await route({ policy: policies.timeout(300) }, (__, raw) => {
      if (!wake) return new Promise((resolve) => (wake = () => resolve(act(raw))));
      wake();
      return new Promise((resolve) => setTimeout(resolve, 20, 'second'));
    });
    const first = await get();
    expect([first.status, (await first.json()).code]).toEqual([504, 'timeout']);
    await new Promise((resolve) => setImmediate(resolve));
    expect(await (await get()).text()).toBe('second');
  });

  it('cuts a response that had begun when its time ran out', async () => {
    const { get } = await route(
      { policy: policies.timeout(50) },
      (_, raw) => new Promise(() => raw.write('begun')),
    );
    await expect((await get()).text()).rejects.toThrow('terminated');
  });

  it(`maps the handler's own errors, and counts a 500 against a breaker`, async () => {
    const errors = [new CircuitOpenError({ policyName: 'secret', retryAfterMs: 2500 }), new Error('a bug')];
    const { get, status, orchestrator } = await route({ policy: policies.circuitBreaker(2) }, () =>
      Promise.reject(errors.shift()),
    );
    const mapped = await get();
    expect([mapped.status, mapped.headers.get('retry-after')]).toEqual([503, '3']);
    expect(await mapped.text()).not.toContain('secret');
    expect(await status()).toBe(500);
    await eventually(() => expect(orchestrator.circuitBreaker('route').state).toBe('open'));
  });

  it.each([
    ['3000', 3000],
    ['99999999999999999999', 6000],
    ['-5', 6000],
    ['soon', 6000],
  ])('gives its calls a deadline of %s as %i ms', async (asked, expected) => {
    const { get } = await route({ policy: policies.none(), maxDeadline: '6s' }, (_, __, orchestrator) =>
      orchestrator.executeWithPolicy(policies.none(), ({ deadline }) =>
        String(Math.ceil(deadline.remaining() / 3000) * 3000),
      ),
    );
    expect(await (await get({ 'X-Deadline-Ms': asked })).text()).toBe(String(expected));
  });

  it('believes a deadline only where asked, and then does not start what is too late', async () => {
    const handle = jest.fn(() => 'ok');
    const statusWith = async (maxDeadline) =>
      (await route({ policy: oneSlot, maxDeadline }, handle)).status({ 'x-deadline-ms': '0' });
    expect([await statusWith(undefined), await statusWith('1s'), handle.mock.calls.length]).toEqual([
      200, 504, 1,
    ]);
  });

  it('reads a deadline from the header that it is told of, and from no other', async () => {
    const { status } = await route(
      { policy: oneSlot, maxDeadline: '5s', deadlineHeader: 'Time-Left' },
      () => 'ok',
    );
    expect([await status({ 'x-deadline-ms': '0' }), await status({ 'time-left': '0' })]).toEqual([200, 504]);
    await expect(route({ policy: oneSlot, deadlineHeader: 'Time-Left' })).rejects.toThrow(
      'has no effect without maxDeadline',
    );
  });

  it.each([
    [presets.standard(), 'has a retry, which would run the handler twice'],
    [policies.hedge({ delay: 1 }), 'has a hedge, which would run the handler twice'],
    [policies.cache('1s'), 'has a cache, which would answer in place of the handler'],
    [policies.named('serve'), 'No policy is registered'],
  ])('refuses an unfit policy at set-up (%#)', async (policy, message) => {
    await expect(route({ policy })).rejects.toThrow(message);
  });

  it('answers 500, and logs why, once its name is given a retry', async () => {
    const handle = jest.fn();
    const { status, orchestrator } = await route({ policy: policies.named('served') }, handle);
    orchestrator.register('served', policies.retry());
    expect([await status(), handle.mock.calls.length]).toEqual([500, 0]);
    expect(JSON.stringify(orchestrator.logger.warn.mock.calls)).toContain('would run the handler twice');
  });
});

describe('middleware', () => {
  it('keeps two equal limits apart, and aborts an inner signal at an outer timeout', async () => {
    const orchestrator = quietOrchestrator();
    const app = express().use(protect(orchestrator, { policy: policies.timeout(100) }));
    let signal;
    app.get('/a', protect(orchestrator, { policy: perClient }), (_, response) => response.end());
    app.get(
      '/b',
      protect(orchestrator, { policy: perClient }),
      (request) => void ({ signal } = requestContext(request)),
    );
    const { url } = await serve(app);
    expect([(await fetch(`${url}/a`)).status, (await fetch(`${url}/b`)).status, signal.aborted]).toEqual([
      200,
      504,
      true,
    ]);
  });
});

describe('the Fastify plugin', () => {
  it('covers routes declared before it has loaded, but not those that opt out', async () => {
    const app = Fastify();
    void app.register(fastifyResilience, { orchestrator: quietOrchestrator(), policy: perClient });
    app.get('/general', () => 'ok');
    app.get('/own', { config: { resilience: { policy: perClient } } }, () => 'ok');
    app.get('/free', { config: { resilience: false } }, () => 'ok');
    const { url } = await listening(app);
    const paths = ['general', 'general', 'own', 'own', 'free'];
    expect(await repeat(5, async (index) => (await fetch(`${url}/${paths[index]}`)).status)).toEqual([
      200, 429, 200, 429, 200,
    ]);
    expect((await fetch(`${url}/own`, { method: 'HEAD' })).status).toBe(429);
  });

  it('leaves other errors to the application', async () => {
    const app = Fastify().setErrorHandler((_, __, reply) => reply.code(418).send());
    await app.register(fastifyResilience, {
      orchestrator: quietOrchestrator(),
      policy: oneSlot,
      hook: 'preHandler',
    });
    app.get('/', () => Promise.reject(new Error('a bug')));
    expect((await fetch((await listening(app)).url)).status).toBe(418);
  });

  it.each([
    ['is in an onSend hook', () => 'success'],
    ['has hijacked the reply', (_, reply) => void reply.hijack()],
  ])('answers 504 with the headers so far when the handler %s', async (_, handler) => {
    let resume = () => {};
    const app = Fastify();
    app.addHook('onRequest', async (_, reply) => void reply.header('x-seen', 'yes'));
    app.addHook('onSend', (_, __, payload, done) => void (resume = () => done(null, payload)));
    await app.register(fastifyResilience, {
      orchestrator: quietOrchestrator(),
      policy: policies.timeout(50),
    });
    const response = await fetch((await listening(app.get('/', handler))).url);
    resume();
    expect([response.status, response.headers.get('x-seen'), (await response.json()).code]).toEqual([
      504,
      'yes',
      'timeout',
    ]);
  });
});

describe('two policies on one request', () => {
  it(`report the tighter limit, and give the body's listeners the deadline`, async () => {
    const orchestrator = quietOrchestrator();
    const outer = protect(orchestrator, { policy: perClient, maxDeadline: '9s' });
    const inner = protect(orchestrator, { policy: policies.rateLimit(100), maxDeadline: '3s' });
    const secondsLeft = () =>
      orchestrator.executeWithPolicy(
        policies.none(),
        ({ deadline }) => Math.ceil(deadline.remaining() / 3000) * 3,
      );
    const { port } = await serve((request, response) =>
      outer(request, response, () =>
        inner(request, response, () => {
          Object.assign(request, { raw: 'of a webhook' });
          request
            .resume()
            .on('end', async () => response.end(`${await secondsLeft()} in ${requestContext(request).name}`));
          setTimeout(() => connection.socket.write('x'), 10);
        }),
      ),
    );
    const connection = connect(port, 'POST / HTTP/1.1\r\nHost: a\r\nContent-Length: 1\r\n\r\n');
    await eventually(() => expect(connection.received).toMatch(/ratelimit: "default";r=0.*3 in http-2$/s));
  });
});

it.each(Object.keys(HOSTS))(
  '%s answers a timeout after the handler has announced a trailer',
  async (host) => {
    const { url } = await HOSTS[host](
      quietOrchestrator(),
      { policy: policies.timeout(20) },
      (_, response) => {
        response.setHeader('trailer', 'server-timing');
        return new Promise(() => {});
      },
    );
    expect((await fetch(url)).status).toBe(504);
  },
);
