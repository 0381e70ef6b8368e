import { getEventListeners } from 'node:events';
import { backoff, policies } from 'holdfast';
import { resilientFetch } from 'holdfast/http';
import { ManualClock } from 'holdfast/testing';
import { Agent, fetch as pooledFetch } from 'undici';
import { times, track } from '../../support/harness';
import { atEnd, serve } from '../../support/loopback';
import { quickRetry, quietOrchestrator } from '../../support/loopback-calls';
import { eventually, freePort } from '../../support/servers/process';

const LARGE = 'x'.repeat(3_000_000);

/** A server that gives these replies in turn, and the last one ever after. A reply may be a handler. */
async function replying(...replies) {
  const requests = [];
  const { url } = await serve(async (request, response) => {
    const reply = replies[Math.min(requests.length, replies.length - 1)];
    const seen = { method: request.method, headers: request.headers, body: '', closed: false };
    requests.push(seen);
    response.on('close', () => (seen.closed = true));
    for await (const chunk of request) seen.body += chunk;
    if (typeof reply === 'function') return reply(response, seen);
    const [status, body = `status ${status}`, headers] = [reply].flat();
    response.writeHead(status, headers).end(body);
  });
  return { url, requests };
}

const never = () => {};
const stall = (response) => response.writeHead(200).write('begun');
const fetchWith = (policy, options = {}) => resilientFetch(quietOrchestrator(), { policy, ...options });
const textOf = async (response) => (await response).text();

describe('resilientFetch', () => {
  it.each([408, 429, 500, 502, 503, 504])(
    'repeats a %i, and gives the last response readable',
    async (status) => {
      const { url, requests } = await replying([status, 'first'], [status, 'second'], [status, LARGE]);
      const response = await fetchWith(quickRetry())(url);
      expect([response.status, (await response.text()).length, requests.length]).toEqual([
        status,
        LARGE.length,
        3,
      ]);
    },
  );

  it.each([200, 400, 404, 501])('takes a %i for an answer', async (status) => {
    const { url, requests } = await replying(status);
    expect([(await fetchWith(undefined)(url)).status, requests.length]).toEqual([status, 1]);
  });

  it('gives the response even where the retry would wrap it', async () => {
    const { url } = await replying(503);
    expect(await textOf(fetchWith(quickRetry(2, { wrapExhausted: true }))(url))).toBe('status 503');
  });

  it('repeats a refused connection, but not a misuse, which no breaker counts', async () => {
    const orchestrator = quietOrchestrator();
    const fetch = resilientFetch(orchestrator, {
      policy: policies.combine(quickRetry(), policies.circuitBreaker(3)),
    });
    const { url } = await replying(200);
    for (const misuse of [
      ['not a url'],
      ['nope://127.0.0.1'],
      ...times(3, () => [url, { body: 'in a GET' }]),
    ])
      await expect(fetch(...misuse)).rejects.toMatchObject({ name: 'TypeError' });
    expect(orchestrator.metrics()).toMatchObject({ retryAttempts: 0, circuitBreakerTrips: 0 });
    await expect(fetch(`http://127.0.0.1:${await freePort()}`)).rejects.toMatchObject({
      cause: { code: 'ECONNREFUSED' },
    });
    expect(orchestrator.metrics()).toMatchObject({ retryAttempts: 2, circuitBreakerTrips: 1 });
  });

  it.each([
    [undefined, 200],
    [false, 'circuit_open'],
  ])('with partitioned: %s, lets another origin answer %s', async (partitioned, outcome) => {
    const [down, up] = [await replying(503), await replying(200)];
    const fetch = fetchWith(policies.circuitBreaker({ failureThreshold: 1, partitioned }));
    await fetch(down.url);
    await expect(fetch(`${down.url}/other`)).rejects.toMatchObject({ code: 'circuit_open' });
    expect(
      await fetch(up.url).then(
        ({ status }) => status,
        ({ code }) => code,
      ),
    ).toBe(outcome);
  });

  it(`gives each caller a fallback's value to read`, async () => {
    const { url } = await replying(503);
    const fetch = fetchWith(policies.fallback({ value: new Response('spare') }));
    expect([await textOf(fetch(url)), await textOf(fetch(url))]).toEqual(['spare', 'spare']);
  });

  it('passes its deadline on only where asked', async () => {
    const { url, requests } = await replying(200);
    await fetchWith(policies.timeout('5s'))(url);
    const orchestrator = quietOrchestrator({ clock: new ManualClock() });
    await orchestrator.withDeadline('2s', () => resilientFetch(orchestrator, { deadlineHeader: true })(url));
    expect(requests.map(({ headers }) => headers['x-deadline-ms'])).toEqual([undefined, '2000']);
  });
});

describe('Retry-After', () => {
  const date = 'Sun, 06 Nov 1994 08:49:37 GMT';

  it.each([
    ['2', 2000],
    ['0', 0],
    ['Sun, 06 Nov 1994 08:49:40 GMT', 3000],
    ['Sunday, 06-Nov-94 08:49:41 GMT', 4000],
    ['Sun Nov  6 08:49:42 1994', 5000],
    ['Sun, 06 Nov 1994 08:00:00 GMT', 7],
    ['-3', 7],
    ['1.5', 7],
    ['soon', 7],
  ])('of %s waits %i ms', async (value, delayMs) => {
    const { url } = await replying([503, '', { 'retry-after': value, date }]);
    const orchestrator = quietOrchestrator({ clock: new ManualClock() });
    const retried = new Promise((resolve) => orchestrator.on('retry', resolve));
    void resilientFetch(orchestrator, { policy: policies.retry({ backoff: backoff.fixed(7) }) })(url);
    expect((await retried).delayMs).toBe(delayMs);
  });

  it('of a day gives up at once', async () => {
    const { url, requests } = await replying([429, 'later', { 'retry-after': '86400' }]);
    expect([await textOf(fetchWith(undefined)(url)), requests.length]).toEqual(['later', 1]);
  });

  it('can pause every caller of that origin, outside their timeouts', async () => {
    const [busy, other] = [await replying([429, '', { 'retry-after': '5' }], 200), await replying(200)];
    const clock = new ManualClock();
    const orchestrator = quietOrchestrator({ clock });
    const fetch = resilientFetch(orchestrator, { policy: policies.timeout('1s'), pauseOn429: true });
    await fetch(busy.url);
    const waiting = fetch(busy.url, { method: 'POST' });
    await expect(orchestrator.withDeadline('2s', () => fetch(busy.url))).rejects.toMatchObject({
      code: 'rate_limited',
      retryAfterMs: 5000,
    });
    await clock.advance(4999);
    expect([(await fetch(other.url)).status, busy.requests.length]).toEqual([200, 1]);
    await clock.advance(1);
    expect((await waiting).status).toBe(200);
  });
});

describe('what is repeated', () => {
  const stream = () => new Blob(['payload']).stream();
  const key = { 'Idempotency-Key': 'k' };

  it.each([
    ['a POST', 1, (url) => [url, { method: 'post', body: 'payload' }]],
    ['a PATCH', 1, (url) => [url, { method: 'PATCH', body: 'payload' }]],
    ['a POST with a key', 3, (url) => [url, { method: 'POST', body: 'payload', headers: key }]],
    ['a POST that the user vouches for', 3, (url) => [`${url}/search`, { method: 'POST', body: 'payload' }]],
    ['a PUT', 3, (url) => [new URL(url), { method: 'PUT', body: Buffer.from('payload') }]],
    ['a Request', 3, (url) => [new Request(url, { method: 'POST', body: 'payload', headers: key })]],
    ['a stream', 1, (url) => [url, { method: 'PUT', body: stream(), duplex: 'half' }]],
    [
      'a Request of a stream',
      1,
      (url) => [new Request(url, { method: 'PUT', body: stream(), duplex: 'half' })],
    ],
  ])('%s is sent %i times', async (_, count, argumentsFor) => {
    const { url, requests } = await replying(503);
    const idempotent = (request) => request.url.pathname === '/search' || undefined;
    expect(await textOf(fetchWith(quickRetry(), { idempotent })(...argumentsFor(url)))).toBe('status 503');
    expect(requests.map(({ body }) => body)).toEqual(times(count, () => 'payload'));
  });

  it('a Request can stand for the options', async () => {
    const { url, requests } = await replying(200);
    await fetchWith(undefined)(url, new Request(url, { method: 'POST', body: 'payload' }));
    expect(requests).toMatchObject([{ method: 'POST', body: 'payload' }]);
  });

  it('a buffer is sent as it was at the call', async () => {
    const { url, requests } = await replying(503, 200);
    const body = Buffer.from('AAAA');
    const sent = fetchWith(quickRetry())(url, { method: 'PUT', body });
    body.fill('B');
    await sent;
    expect(requests).toMatchObject([{ body: 'AAAA' }, { body: 'AAAA' }]);
  });

  it('a POST is not hedged', async () => {
    const { url, requests } = await replying((response) => setTimeout(() => response.end(), 50));
    await fetchWith(policies.hedge({ delay: 1 }))(url, { method: 'POST' });
    expect(requests).toHaveLength(1);
  });
});

describe('connections', () => {
  it.each([
    [503, quickRetry(6)],
    [202, quickRetry(6, { handleResult: ({ status }) => status === 202 })],
  ])('are released after each discarded %i, so a pool of two is enough', async (status, policy) => {
    const { url } = await replying(...times(5, () => [status, LARGE]), 200);
    const dispatcher = new Agent({ connections: 2 });
    atEnd(() => dispatcher.destroy());
    expect(await textOf(fetchWith(policy, { fetch: pooledFetch })(url, { dispatcher }))).toBe('status 200');
  });

  it(`of a hedge's loser are released, and the winner is read later`, async () => {
    const { url, requests } = await replying(never, [200, LARGE]);
    const response = await fetchWith(policies.combine(policies.hedge({ delay: 50 }), policies.timeout('5s')))(
      url,
    );
    await eventually(() => expect(requests[0].closed).toBe(true));
    expect(await response.text()).toHaveLength(LARGE.length);
  });

  it('of a late response are released', async () => {
    const { url, requests } = await replying((response) => setTimeout(stall, 50, response));
    await expect(fetchWith(policies.timeout({ duration: 10, cancel: false }))(url)).rejects.toMatchObject({
      code: 'timeout',
    });
    await eventually(() => expect(requests[0].closed).toBe(true));
  });

  it(`end at the caller's abort, also while the body stalls`, async () => {
    const { url } = await replying(stall);
    const controller = new AbortController();
    const response = await fetchWith(undefined)(url, { signal: controller.signal });
    const read = track(response.text());
    controller.abort();
    await eventually(() => expect(read.error?.name).toBe('AbortError'));
  });

  it(`leave no listener on the caller's signal`, async () => {
    const { url } = await replying(503, 200, 204);
    const { signal } = new AbortController();
    const fetch = fetchWith(quickRetry());
    await Promise.all(times(20, () => textOf(fetch(url, { signal }))));
    await eventually(() => expect(getEventListeners(signal, 'abort')).toEqual([]));
  });
});

describe('a cache and a coalesce policy', () => {
  const policy = policies.combine(policies.cache('1m'), policies.coalesce());
  const echo = (response, { headers }) =>
    response.end(`for ${headers.authorization ?? headers.cookie ?? headers['x-api-key']}`);

  it('give each caller a body of its own', async () => {
    const { url, requests } = await replying([200, 'shared', { etag: 'a' }]);
    const fetch = fetchWith(policy);
    const responses = [...(await Promise.all(times(3, () => fetch(url)))), await fetch(url)];
    for (const response of responses)
      expect([await response.text(), response.url, response.headers.get('etag')]).toEqual([
        'shared',
        `${url}/`,
        'a',
      ]);
    expect(requests).toHaveLength(1);
  });

  it.each(['authorization', 'cookie', 'x-api-key'])('share nothing across values of %s', async (header) => {
    const { url, requests } = await replying(echo);
    const fetch = fetchWith(policy);
    const texts = await Promise.all(
      ['a', 'b', 'a'].map((who) => textOf(fetch(url, { headers: { [header]: who } }))),
    );
    expect([texts, requests.length]).toEqual([['for a', 'for b', 'for a'], 2]);
  });

  it.each([
    ['a failure', [503, 'body'], {}, 2],
    ['a 404', [404, 'body'], {}, 2],
    ['no-store', [200, 'body', { 'cache-control': 'no-store' }], {}, 3],
    ['no-cache', [200, 'body', { 'cache-control': 'no-cache' }], {}, 2],
    ['a cookie', [200, 'body', { 'set-cookie': 'a=b' }], {}, 3],
    ['what varies by anything', [200, 'body', { vary: 'Accept, *' }], {}, 3],
    ['what varies by request', [200, 'body', { vary: 'X-Request-Id' }], {}, 3],
    ['a stream', [200, 'body', { 'content-type': 'application/x-ndjson' }], {}, 3],
    ['a large body', [200, LARGE], {}, 3],
    ['a POST', [200, 'body'], { method: 'POST' }, 3],
  ])('do not keep %s', async (_, reply, init, count) => {
    const { url, requests } = await replying(reply);
    const fetch = fetchWith(policy);
    const texts = [
      ...(await Promise.all(times(2, () => textOf(fetch(url, init))))),
      await textOf(fetch(url, init)),
    ];
    expect([texts.map((text) => text === reply[1]), requests.length]).toEqual([[true, true, true], count]);
  });

  it('share nothing across dispatchers, also those inside a Request', async () => {
    const { url, requests } = await replying(200);
    const [fetch, first, second] = [fetchWith(policy), new Agent(), new Agent()];
    atEnd(() => Promise.all([first.destroy(), second.destroy()]));
    for (const dispatcher of [first, second]) {
      await textOf(fetch(url, { dispatcher }));
      await textOf(fetch(new Request(url, { dispatcher })));
    }
    expect(requests).toHaveLength(4);
  });

  it('wait neither for the body of a failure nor for one that has no end', async () => {
    const { url } = await replying((response) => response.writeHead(503).write('begun'), stall);
    const { status, body } = await fetchWith(policies.combine(policy, quickRetry()))(url);
    const reader = body.getReader();
    expect([status, String(Buffer.from((await reader.read()).value))]).toEqual([200, 'begun']);
    await reader.cancel();
  });

  it(`give each caller a fallback's response, and keep a clone's address`, async () => {
    const { url } = await replying(503, (response) => response.writeHead(200, 'Très bien').end());
    const fetch = fetchWith(
      policies.combine(policies.coalesce(), policies.fallback({ handler: () => new Response('spare') })),
    );
    expect(await Promise.all(times(2, () => textOf(fetch(url))))).toEqual(['spare', 'spare']);
    expect((await fetch(url)).clone().url).toBe(`${url}/`);
  });

  it('let the first caller leave', async () => {
    const { url } = await replying((response) => setTimeout(() => response.end('late'), 30));
    const [fetch, controller] = [fetchWith(policy), new AbortController()];
    const [first, second] = [track(fetch(url, { signal: controller.signal })), textOf(fetch(url))];
    controller.abort();
    expect([await second, first.status]).toEqual(['late', 'rejected']);
  });
});
