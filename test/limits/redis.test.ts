import { policies } from 'holdfast';
import { redisStores } from 'holdfast/redis';
import { ManualClock } from 'holdfast/testing';
import { BREAKER_SCRIPT } from '../../src/infrastructure/redis/breaker/scripts';
import { serialise } from '../../src/infrastructure/redis/cache/serialisation';
import { digest, escape } from '../../src/infrastructure/redis/keys';
import { Availability } from '../../src/infrastructure/redis/link/availability';
import { Batch } from '../../src/infrastructure/redis/link/batch';
import { connected, fleetOn } from '../support/fleet';
import { controlled, ok, times } from '../support/harness';
import { standalone } from '../support/servers/redis';
import { describeWith } from '../support/servers/servers';
import { expectBound } from './refusal';

/** Each makes a value of a size. A string's two quotes count, and so does the array around the objects. */
const VALUES = [
  [4 * 2 ** 20, 'characters', (count) => 'x'.repeat(count - 2), 'larger than'],
  [100_000, 'objects', (count) => times(count - 1, () => ({})), 'larger than'],
  [100, 'levels', (count) => times(count, ok).reduce((inner) => [inner], 1), 'nested more than 100 deep'],
];

it.each(VALUES)('a cached value may have %i %s, and no more', (bound, _, make, reason) => {
  expect(() => serialise(make(bound))).not.toThrow();
  expect(() => serialise(make(bound + 1))).toThrow(reason);
});

it('a part of a key is kept up to 128 characters once it is escaped, and hashed past that', () => {
  const [longest, longer] = ['x'.repeat(128), 'x'.repeat(129)];
  expect([escape(longest), escape(longer)]).toEqual([longest, `#${digest(longer)}`]);
  expect([escape(' '.repeat(42)), escape(' '.repeat(43))]).toEqual([
    '%20'.repeat(42),
    `#${digest('%20'.repeat(43))}`,
  ]);
});

describe('a command', () => {
  const sizesFor = (args) =>
    Batch.of(
      BREAKER_SCRIPT,
      args.map((arg) => ({ request: { tag: 'a' }, keys: [], args: [arg] })),
      false,
    ).map(({ entries }) => entries.length);

  it('takes 100 requests, and leaves the next to another', () =>
    expect([100, 101].map((count) => sizesFor(times(count, ok)))).toEqual([[100], [100, 1]]));

  it('takes requests until they hold a million characters', () =>
    expect([999_999, 1_000_000].map((length) => sizesFor(['x'.repeat(length), 'x']))).toEqual([[2], [1, 1]]));
});

it.each(['resolve', 'reject'])('no probe follows 100 unanswered ones, until one of them %ss', async (end) => {
  const [clock, probe] = [new ManualClock(), controlled()];
  new Availability(clock, { canProbe: () => true, probe, cameUp() {} }, 100).goDown();
  await clock.advance('9m');
  expect(probe.attempts).toHaveLength(100);
  probe.attempts[0][end]();
  await clock.advance('10s');
  expect(probe.attempts).toHaveLength(101);
});

describeWith('redis-server', 'on a real Redis', () => {
  let redis;
  beforeAll(async () => (redis = await standalone()));
  afterAll(() => redis.dispose());

  it.each([
    ['quorum', 1000, (quorum) => ({ prefix: 'a', quorum })],
    ['length of a prefix', 100, (length) => ({ prefix: 'x'.repeat(length) })],
  ])('the %s may be %i, and no more', async (what, bound, optionsOf) => {
    const client = await connected('ioredis', redis);
    await expectBound(bound, (size) => redisStores(client, optionsOf(size)), what.split(' ').at(-1));
  });

  it.each(VALUES)(
    'a value past %i %s reaches its caller, and is reported and not kept',
    async (bound, _, make, reason) => {
      const { call, seen } = await fleetOn('ioredis', redis)();
      const [policy, value] = [policies.cache({ ttl: '1m', scope: 'cluster' }), make(bound + 1)];
      expect((await call(policy, () => value, { key: 'k' })) === value).toBe(true);
      expect(await call(policy, ok, { key: 'k' })).toBe('ok');
      expect(seen('uncacheable')).toMatchObject([{ reason: expect.stringContaining(reason) }]);
    },
  );

  describe('a shared breaker', () => {
    /** Gives a function that sends a replica's request to a breaker in this state, and gives its next state. */
    async function breakerIn(state) {
      const client = await connected('ioredis', redis);
      const key = 'breaker';
      await client.set(key, JSON.stringify({ spell: 1, resetAt: 0, recoveryMs: 0, ...state }));
      return async (request) => {
        const rules = { failureThreshold: 1_000_000, halfOpenCalls: 1, successThreshold: 1 };
        const common = {
          channel: 'c',
          notice: 'n',
          quorum: 1000,
          spell: 1,
          trippedMs: 0,
          recoveryMs: 0,
          rules,
        };
        const text = JSON.stringify({ ...common, ...request });
        const [, answer] = await client.eval(
          BREAKER_SCRIPT.source,
          3,
          key,
          key,
          'name',
          Number.MAX_SAFE_INTEGER,
          text,
        );
        expect(JSON.parse(answer)).toHaveProperty('spell');
        return JSON.parse(await client.get(key));
      };
    }

    it('remembers 1,000 failing replicas, and forgets one for the next', async () => {
      const failing = { run: 1, failedAt: 1, overRateUntil: 0, trippedUntil: 0, missed: 0 };
      const suspects = Object.fromEntries(times(999, (id) => [`r${id}`, failing]));
      const send = await breakerIn({ openings: 0, succeededAt: 0, suspects, buckets: {} });
      const outcomes = { calls: 1, failures: 1, slowCalls: 0, run: 1, failureAge: 0 };
      const remembered = async (replica) => Object.keys((await send({ replica, outcomes })).suspects).length;
      expect([await remembered('r999'), await remembered('r1000')]).toEqual([1000, 1000]);
    });

    it(`remembers the turns of 100 replicas, and forgets the earliest for the next`, async () => {
      const names = times(101, (id) => `r${id}`);
      const send = await breakerIn({
        openings: 1,
        ends: 0,
        freeAt: 0,
        successes: 0,
        probes: {},
        turns: names.slice(0, 99),
      });
      const failProbe = (replica, spell) =>
        send({ replica, probe: { lease: 'l', spell, verdict: 'failure' } });
      const { turns, spell } = await failProbe('r99', 1);
      expect(turns).toEqual(names.slice(0, 100));
      expect((await failProbe('r100', spell)).turns).toEqual(names.slice(1));
    });
  });
});
