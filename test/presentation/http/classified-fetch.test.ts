import { once } from 'node:events';
import http from 'node:http';
import { Readable } from 'node:stream';
import { CircuitOpenError, createErrorClassifier, PermanentError, policies, presets } from 'holdfast';
import { isTransientError, problemOf, protect, resilientFetch } from 'holdfast/http';
import { harness, times } from '../../support/harness';
import { atEnd, serve } from '../../support/loopback';
import { quickRetry, quietOrchestrator } from '../../support/loopback-calls';
import { freePort } from '../../support/servers/process';

/** The delay of the first retry, after which the request is given up. */
async function firstDelay(policy, status, headers) {
  const { url } = await serve((_, response) => response.writeHead(status, headers).end());
  const { orchestrator } = harness();
  const controller = new AbortController();
  let delayMs;
  orchestrator.on('retry', (event) => ((delayMs = event.delayMs), controller.abort()));
  await resilientFetch(orchestrator, { policy })(url, { signal: controller.signal }).catch(() => {});
  return delayMs;
}

describe('resilientFetch', () => {
  it.each([
    [429, { 'retry-after': '2.0' }, 2000],
    [429, { 'retry-after-ms': '2500.5', 'retry-after': '3' }, 2500.5],
    [520, { 'retry-after': '1' }, 1000],
    [529, { 'retry-after': '1' }, 1000],
    [403, { 'retry-after': '5' }, 5000],
    [403, {}, undefined],
    [530, {}, undefined],
  ])('after a %i with %j waits %s ms', async (status, headers, delayMs) => {
    expect(await firstDelay(presets.standard(), status, headers)).toBe(delayMs);
  });

  it('waits as asked by a response that handleResult refuses', async () => {
    expect(
      await firstDelay(policies.retry({ handleResult: ({ status }) => status === 202 }), 202, {
        'retry-after': '4',
      }),
    ).toBe(4000);
  });

  it('opens no breaker when a whole batch is throttled', async () => {
    let requests = 0;
    const { url } = await serve((_, response) =>
      response.writeHead(++requests <= 8 ? 429 : 200, { 'retry-after-ms': '20' }).end(),
    );
    const orchestrator = quietOrchestrator();
    const api = resilientFetch(orchestrator, { policy: presets.externalApi() });
    const responses = await Promise.all(times(8, () => api(url)));
    expect([responses.map(({ status }) => status), orchestrator.metrics().circuitBreakerTrips]).toEqual([
      times(8, () => 200),
      0,
    ]);
  });

  it(`asks a recogniser of one's own about a status`, async () => {
    const statuses = [423, 200];
    const { url } = await serve((_, response) => response.writeHead(statuses.shift()).end());
    const errorClassifier = createErrorClassifier(({ code }) =>
      code === 423 ? { kind: 'throttling' } : undefined,
    );
    expect((await resilientFetch(quietOrchestrator({ errorClassifier }))(url)).status).toBe(200);
  });
});

describe('a POST without a key', () => {
  async function attemptsAt(input, init = {}, options = {}) {
    const orchestrator = quietOrchestrator();
    await expect(
      resilientFetch(orchestrator, { policy: quickRetry(), ...options })(input, { method: 'POST', ...init }),
    ).rejects.toThrow();
    return orchestrator.metrics().retryAttempts + 1;
  }
  const nowhere = async () => `http://127.0.0.1:${await freePort()}/orders?a=1`;

  it.each([
    ['a string', (url) => [url, { method: 'POST', body: 'order' }]],
    ['a Request', (url) => [new Request(url, { method: 'POST', body: 'order' })]],
  ])('is sent whole as %s, once its server has come back', async (_, argumentsFor) => {
    const url = await nowhere();
    const server = http.createServer((request, response) => request.pipe(response));
    atEnd(() => (server.closeAllConnections(), server.close()));
    let sent = 0;
    const restarting = async (...given) => {
      if (++sent === 2) await once(server.listen(Number(new URL(url).port), '127.0.0.1'), 'listening');
      return fetch(...given);
    };
    const response = await resilientFetch(quietOrchestrator(), { policy: quickRetry(), fetch: restarting })(
      ...argumentsFor(url),
    );
    expect([await response.text(), sent]).toEqual(['order', 2]);
  });

  it('is not repeated if its body is a stream', async () => {
    expect(await attemptsAt(await nowhere(), { body: Readable.from(['order']), duplex: 'half' })).toBe(1);
  });

  it.each([303, 307])('is not repeated when the connection after a %i is refused', async (status) => {
    const location = await nowhere();
    const { url } = await serve((_, response) => response.writeHead(status, { location }).end());
    expect(await attemptsAt(url, { body: 'order' })).toBe(1);
  });

  it('is not repeated when its server redirects to the same URL and stops', async () => {
    const { url, server } = await serve((_, response) => {
      server.close();
      response.writeHead(307, { location: '/', connection: 'close' }).end();
    });
    expect(await attemptsAt(url, { body: 'order' })).toBe(1);
  });

  it('is repeated through a fetch that shows nothing only if that follows no redirect', async () => {
    const refused = () => Promise.reject(Object.assign(new Error('refused'), { code: 'ECONNREFUSED' }));
    const url = await nowhere();
    expect([
      await attemptsAt(url, {}, { fetch: refused }),
      await attemptsAt(url, { redirect: 'error' }, { fetch: refused }),
    ]).toEqual([1, 3]);
  });
});

describe('behind a cause', () => {
  const cause = new CircuitOpenError({ retryAfterMs: 3000 });

  it('problemOf finds a refusal', () => {
    expect(problemOf(new Error('a', { cause: new Error('b', { cause }) }))).toEqual(problemOf(cause));
    expect(problemOf(cause)).toMatchObject({ status: 503, headers: { 'retry-after': '3' } });
  });

  it('problemOf stops at an answer that the application chose, and at a cycle', () => {
    const cyclic = new Error('cyclic');
    cyclic.cause = cyclic;
    const errors = [
      new PermanentError('no', { cause }),
      Object.assign(new Error('gone', { cause }), { status: 404 }),
      cyclic,
    ];
    expect(errors.map((error) => problemOf(error))).toEqual([undefined, undefined, undefined]);
  });

  it('isTransientError stops at a business error', () => {
    const lost = { cause: { code: 'ECONNRESET' } };
    expect([new Error('a', lost), new PermanentError('a', lost), cause].map(isTransientError)).toEqual([
      true,
      false,
      false,
    ]);
  });
});

it('a revoked proxy that is thrown reaches the caller of fetch, and is a 500 to a client', async () => {
  const { proxy, revoke } = Proxy.revocable({}, {});
  revoke();
  const throwing = () => Promise.reject(proxy);
  const guard = protect(quietOrchestrator(), { policy: policies.circuitBreaker() });
  const { url } = await serve((request, response) => guard(request, response, throwing));
  const api = resilientFetch(quietOrchestrator(), { policy: quickRetry(), fetch: throwing });
  expect([(await fetch(url)).status, await api(url).catch((error) => error === proxy)]).toEqual([500, true]);
});
