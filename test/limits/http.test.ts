import { createHash } from 'node:crypto';
import { policies } from 'holdfast';
import { protect, resilientFetch } from 'holdfast/http';
import { ManualClock } from 'holdfast/testing';
import { OriginPauses } from '../../src/presentation/http/outgoing/origin-pauses';
import { harness, times, track } from '../support/harness';
import { serve } from '../support/loopback';
import { expectBound } from './refusal';

/** Nothing is sent to it: each test brings a `fetch` of its own. */
const ADDRESS = 'http://service.invalid/';

describe('two coalesced callers', () => {
  /** How many requests they make, when each answer's body has so many bytes and ends after so long. */
  async function requestsFor({ bytes = 1, endsAfter = 0, ...init }) {
    const { orchestrator, clock } = harness();
    const body = () =>
      new ReadableStream({
        start(controller) {
          controller.enqueue(new Uint8Array(bytes));
          clock.setTimer(endsAfter, () => controller.close());
        },
      });
    const send = jest.fn(async () => new Response(body(), init));
    const fetch = resilientFetch(orchestrator, { policy: policies.coalesce(), fetch: send });
    const lengths = Promise.all(
      times(2, async () => (await (await fetch(ADDRESS)).arrayBuffer()).byteLength),
    );
    await clock.advance('1m');
    expect(await lengths).toEqual([bytes, bytes]);
    return send.mock.calls.length;
  }

  it.each([
    ['declared', (bytes) => ({ 'content-length': `${bytes}` })],
    ['undeclared', () => ({})],
  ])('share a body of 1 MiB, and each fetch a longer one, with its length %s', async (_, headersOf) => {
    const requests = (bytes) => requestsFor({ bytes, headers: headersOf(bytes) });
    expect([await requests(2 ** 20), await requests(2 ** 20 + 1)]).toEqual([1, 2]);
  });

  it.each([
    [200, 1000],
    [404, 100],
  ])('share the body of a %i that ends within %i ms, and each fetch a slower one', async (status, ms) => {
    const requests = (endsAfter) => requestsFor({ status, endsAfter });
    expect([await requests(ms - 1), await requests(ms + 1)]).toEqual([1, 2]);
  });
});

describe('a pause after a 429', () => {
  it('ends after a minute, however long the server asks for', async () => {
    const { orchestrator, clock } = harness();
    const send = jest.fn(async () => new Response(null, { status: 429, headers: { 'retry-after': '3600' } }));
    const fetch = resilientFetch(orchestrator, { policy: policies.none(), pauseOn429: true, fetch: send });
    await fetch(ADDRESS);
    track(fetch(ADDRESS));
    await clock.advance(59_999);
    expect(send).toHaveBeenCalledTimes(1);
    await clock.advance(1);
    expect(send).toHaveBeenCalledTimes(2);
  });

  it('holds for 10,000 origins, and the next lets the earliest go', async () => {
    const pauses = new OriginPauses(new ManualClock());
    const hurried = { name: 'fetch', deadline: { remaining: () => 1 } };
    const outcome = (origin) =>
      pauses
        .execute(async () => 'free', { ...hurried, call: { partition: origin } })
        .catch(({ code }) => code);
    times(10_000, (id) => pauses.pause(`${id}`));
    expect(await outcome('0')).toBe('rate_limited');
    pauses.pause('newcomer');
    expect(await Promise.all(['0', '1', 'newcomer'].map(outcome))).toEqual([
      'free',
      'rate_limited',
      'rate_limited',
    ]);
  });
});

describe('a protected route', () => {
  it(`keeps a client's name of 64 characters as its partition, and the hash of a longer one`, async () => {
    const { orchestrator, events } = harness();
    const changes = events('circuitChange');
    const guard = protect(orchestrator, {
      policy: policies.circuitBreaker({ failureThreshold: 1, partitioned: true }),
      client: ({ url }) => url.slice(1),
    });
    const { url } = await serve((request, response) =>
      guard(request, response, () => response.writeHead(500).end()),
    );
    const [short, long] = ['x'.repeat(64), 'x'.repeat(65)];
    for (const name of [short, long]) await (await fetch(`${url}/${name}`)).text();
    expect(changes.map(({ partition }) => partition)).toEqual([
      short,
      createHash('sha256').update(long).digest('hex'),
    ]);
  });

  it('trusts 100 proxies, and no more', () =>
    expectBound(
      100,
      (trustProxy) => protect(harness().orchestrator, { policy: policies.none(), trustProxy }),
      'from 0 to 100',
    ));
});
