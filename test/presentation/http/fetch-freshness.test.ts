import { policies } from 'holdfast';
import { resilientFetch } from 'holdfast/http';
import { redisStores } from 'holdfast/redis';
import { atEnd, serve } from '../../support/loopback';
import { quietOrchestrator } from '../../support/loopback-calls';
import { eventually } from '../../support/servers/process';
import { LIBRARIES, standalone } from '../../support/servers/redis';
import { describeWith } from '../../support/servers/servers';

/** A read gives the number of writes so far. A write gets the status and the headers that it asks for. */
async function counter() {
  const seen = { reads: 0, writes: 0 };
  const { url } = await serve((request, response) => {
    if (request.url === '/gone') return response.writeHead(404).end();
    if (request.method === 'GET') return (seen.reads++, response.end(`${seen.writes}`));
    seen.writes++;
    const { status = 204, ...headers } = JSON.parse(request.headers['x-answer'] ?? '{}');
    response.writeHead(status, headers).end();
  });
  const read = async (api, user = 'a') =>
    (await api(`${url}/item`, { headers: { authorization: user } })).text();
  return { url, seen, read };
}

describe('a cached URL', () => {
  it.each([
    ['PUT', '/item', {}, '1'],
    ['DELETE', '/item#part', {}, '1'],
    ['PURGE', '/item', {}, '1'],
    ['POST', '/items', { status: 201, location: 'item' }, '1'],
    ['PATCH', '/alias', { 'content-location': '/item' }, '1'],
    ['POST', '/item', { status: 303, location: '/gone' }, '1'],
    ['PUT', '/item', { status: 409 }, '0'],
    ['PUT', '/item?other', {}, '0'],
    ['OPTIONS', '/item', {}, '0'],
  ])(
    'after a %s to %s that is answered with %j reads as %s for every user',
    async (method, path, answer, expected) => {
      const { url, read } = await counter();
      const orchestrator = quietOrchestrator();
      const api = resilientFetch(orchestrator, { policy: policies.cache('1h') });
      await Promise.all([read(api, 'a'), read(api, 'b')]);
      const writer = resilientFetch(orchestrator, { name: 'writer' });
      await writer(url + path, { method, headers: { 'x-answer': JSON.stringify(answer) } });
      expect([await read(api, 'a'), await read(api, 'b')]).toEqual([expected, expected]);
    },
  );

  it('is not answered by a read that began before a write', async () => {
    const waiting = [];
    const { url } = await serve((request, response) =>
      request.method === 'GET' ? waiting.push(response) : response.end(),
    );
    const api = resilientFetch(quietOrchestrator(), {
      policy: policies.combine(policies.cache('1h'), policies.coalesce()),
    });
    const before = api(url);
    await eventually(() => expect(waiting).toHaveLength(1));
    await api(url, { method: 'PUT' });
    const after = api(url);
    await eventually(() => expect(waiting).toHaveLength(2));
    waiting[1].end('new');
    await after;
    waiting[0].end('old');
    await before;
    expect(await (await api(url)).text()).toBe('new');
  });
});

describeWith('redis-server', 'a URL that is cached on Redis', () => {
  it('is forgotten for every user after a write from any replica, and is then shared again', async () => {
    const redis = await standalone();
    const connection = LIBRARIES.ioredis(redis);
    atEnd(async () => (await connection.end(), redis.dispose()));
    await connection.ready;
    const policy = policies.cache({ ttl: '1h', scope: 'cluster' });
    const [reader, writer] = [1, 2].map(() => {
      const orchestrator = quietOrchestrator(
        redisStores(connection.client, { prefix: 'fetch', timeout: '4s' }),
      );
      atEnd(() => orchestrator.close());
      return resilientFetch(orchestrator, { policy });
    });
    const { url, seen, read } = await counter();
    await read(reader);
    await writer(`${url}/item`, { method: 'PUT' });
    expect(await read(reader)).toBe('1');
    await eventually(async () => {
      const { reads } = seen;
      expect([await read(reader), await read(writer), seen.reads]).toEqual(['1', '1', reads]);
    });
  });
});

it.each([
  ['a bulkhead', policies.bulkhead({ maxConcurrent: 1, maxQueue: 9 })],
  [
    'a bulkhead, with its permit',
    policies.combine(
      policies.rateLimit({ limit: 3, period: '1h' }),
      policies.bulkhead({ maxConcurrent: 1, maxQueue: 9 }),
    ),
  ],
  ['a rate limit', policies.rateLimit({ limit: 1, period: 100, maxWait: '1m' })],
  [
    'an adaptive limit',
    policies.adaptiveConcurrency({ initialLimit: 1, maxLimit: 1, minLimit: 1, maxQueue: 9, maxWait: '1m' }),
  ],
])(
  `a 429's pause holds back the requests that are queued at %s, and spares their timeout`,
  async (_, queue) => {
    const arrivals = [];
    const { url } = await serve((__, response) =>
      response
        .writeHead(arrivals.push(performance.now()) === 1 ? 429 : 200, { 'retry-after-ms': '1200' })
        .end(),
    );
    await fetch((await serve((__, response) => response.end())).url);
    const api = resilientFetch(quietOrchestrator(), {
      pauseOn429: true,
      policy: policies.combine(policies.timeout(1000), queue),
    });
    const statuses = await Promise.all(
      [1, 2, 3].map(async () => (await api(url, { method: 'POST' })).status),
    );
    expect(statuses).toEqual([429, 200, 200]);
    expect(arrivals[1] - arrivals[0]).toBeGreaterThan(1190);
  },
);
