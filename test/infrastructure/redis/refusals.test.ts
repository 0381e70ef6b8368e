import { policies } from 'holdfast';
import { causeOf } from '../../../src/infrastructure/redis/link/causes';
import { connected, fleetOn, started } from '../../support/fleet';
import { ok } from '../../support/harness';
import { atEnd } from '../../support/loopback';
import { endpoint } from '../../support/servers/endpoint';
import { eventually, freePort } from '../../support/servers/process';
import { command, LIBRARIES, standalone } from '../../support/servers/redis';
import { describeWith, redisServer } from '../../support/servers/servers';

const limit = policies.rateLimit({ limit: 1, period: '30d' });
/** A test in which a call waited for this would not end. */
const PATIENT = { timeout: '1h', lease: '2h', onOutage: 'reject' };
const linesOf = ({ logger }) => logger.warn.mock.calls.map(([line, { error }]) => `${line}: ${error}`);
const demote = async (redis) => command(redis, 'REPLICAOF', '127.0.0.1', await freePort());

it.each([
  [
    `ERR Error running script (call to f_1): @user_script:1: @user_script: 1: -READONLY You can't write`,
    'READONLY',
  ],
  [`ERR ACL failure in script: User a has no permissions to run the 'time' command`, 'NOPERM'],
  ['Master Client (127.0.0.1:1): connect ECONNREFUSED 127.0.0.1:1', 'ECONNREFUSED'],
  [`ERR unknown command 'HELLO', with args beginning with: '3' 'AUTH' 'a' 'SECRET'`, 'UNKNOWN_COMMAND'],
  ['Cannot reach the key shop:v1:rate:{TENANT}', undefined],
])('the code of "%s" is %s', (message, code) => {
  const cause = causeOf(new Error(message));
  expect([cause.code, cause.message.includes('SECRET')]).toEqual([code, false]);
});

describeWith('redis-server', 'a Redis that refuses', () => {
  describe.each(Object.keys(LIBRARIES))('under %s', (library) => {
    const acl =
      (...rules) =>
      (redis) =>
        command(redis, 'ACL', 'SETUSER', 'default', ...rules);

    it.each([
      ['a command within a script', acl('-time'), 'NOPERM'],
      ['a write within a script', acl('-set'), 'NOPERM'],
      ['scripts', acl('-@scripting'), 'NOPERM'],
      ['the keys', acl('resetkeys', '~other:*'), 'NOPERM'],
      ['writes, as a replica', demote, 'READONLY'],
      ['writes, as it is full', (redis) => command(redis, 'CONFIG', 'SET', 'maxmemory', '1'), 'OOM'],
    ])('%s is named without a wait', async (_, refuse, code) => {
      const redis = await started(standalone);
      await refuse(redis);
      const a = await fleetOn(library, redis, PATIENT)();
      expect(await a.call(limit, ok)).toBe('infrastructure');
      expect(a.seen('storeOutage')).toMatchObject([{ error: { code } }]);
      expect(linesOf(a)).toEqual([`The shared store is out of reach: Error (${code})`]);
    });

    it('EVAL, as a command that it does not know, is named', async () => {
      const redis = await started(() => redisServer(() => ['--rename-command', 'EVAL', '']));
      const a = await fleetOn(library, { ...redis, kind: 'standalone' }, PATIENT)();
      await a.call(limit, ok);
      expect(linesOf(a)).toEqual(['The shared store is out of reach: Error (UNKNOWN_COMMAND)']);
    });

    it('is logged again for each new cause, within one outage', async () => {
      const redis = await started(standalone);
      const a = await fleetOn(library, redis, PATIENT)();
      const logs = (count) => eventually(() => expect(linesOf(a)).toHaveLength(count));
      await a.call(limit, ok);
      await demote(redis);
      await a.call(limit, ok, { name: 'other' });
      await acl('-eval')(redis);
      await logs(2);
      const error = await a.orchestrator
        .executeWithPolicy(limit, ok, { name: 'other' })
        .catch((thrown) => thrown);
      expect(error.cause.code).toBe('NOPERM');
      await command(redis, 'REPLICAOF', 'NO', 'ONE');
      await acl('+eval')(redis);
      await logs(3);
      expect(linesOf(a)).toEqual([
        'The shared store is out of reach: Error (READONLY)',
        'Reaching Redis again failed: Error (NOPERM)',
        'The shared store is back: undefined',
      ]);
      expect(a.seen('storeOutage')).toHaveLength(1);
    });

    it('a password that was changed under a running replica is named', async () => {
      const redis = await started(standalone);
      const user = (...rules) => command(redis, 'ACL', 'SETUSER', 'shop', ...rules);
      await user('on', '>first', '~*', '&*', '+@all');
      const client = await connected(library, redis, { username: 'shop', password: 'first' });
      const a = await fleetOn(library, redis, { timeout: '500ms' })({ client });
      await a.call(limit, ok);
      await user('<first', '>second');
      await command(redis, 'CLIENT', 'KILL', 'USER', 'shop');
      await eventually(
        async () => (await a.call(limit, ok), expect(linesOf(a).join()).toContain('WRONGPASS')),
      );
      await user('>first');
      await eventually(() => expect(a.seen('storeRecovery')).toHaveLength(1));
    });

    it.each([
      ['has no server', async (redis) => (await redis.kill(), redis), 'ECONNREFUSED'],
      ['is frozen', (redis) => (redis.freeze(), redis), 'ENOTCONN'],
      ['is too far away', (redis) => started(() => endpoint(redis, 5000)), 'ENOTCONN'],
    ])('a first contact ends when the address %s', async (_, spoil, code) => {
      const redis = await spoil(await started(standalone));
      const { client, end } = LIBRARIES[library](redis);
      atEnd(end);
      const a = await fleetOn(library, redis, { timeout: 100, onOutage: 'reject' })({ client });
      expect(await a.call(limit, ok)).toBe('infrastructure');
      expect(a.seen('storeOutage')).toMatchObject([{ error: { code } }]);
    });
  });

  it('does not keep a client reconnecting that resends what was refused', async () => {
    const redis = await started(standalone);
    await demote(redis);
    const reconnectOnError = jest.fn((error) => error.message.startsWith('READONLY') && 2);
    const client = await connected('ioredis', redis, { reconnectOnError });
    const a = await fleetOn('ioredis', redis, PATIENT)({ client });
    await a.call(limit, ok);
    await eventually(() => expect(reconnectOnError).toHaveBeenCalled());
    await a.orchestrator.close();
    expect(linesOf(a)[0]).toContain('READONLY');
    // Each answer comes after whatever the client has resent.
    await eventually(async () => {
      reconnectOnError.mockClear();
      await client.ping();
      await client.ping();
      expect([reconnectOnError.mock.calls, client.status]).toEqual([[], 'ready']);
    });
  });

  it(`moves the notices off a demoted server when the owner's own write made the client reconnect`, async () => {
    const [former, next] = [await started(standalone), await started(standalone)];
    const address = await started(() => endpoint(former));
    const client = await connected('ioredis', address, { reconnectOnError: () => true });
    const a = await fleetOn('ioredis', address)({ client });
    const subscribers = (redis) => command(redis, 'CLIENT', 'LIST', 'TYPE', 'pubsub');
    await a.call(policies.circuitBreaker(), ok);
    await eventually(async () => expect(await subscribers(former)).not.toBe(''));
    address.leadTo(next);
    await command(former, 'REPLICAOF', '127.0.0.1', next.port);
    await client.set('own', '1').catch(ok);
    await eventually(async () =>
      expect([await subscribers(former), await subscribers(next)]).toEqual([
        '',
        expect.stringContaining('sub=2'),
      ]),
    );
  });

  it('MGET leaves a limit exact and shared', async () => {
    const redis = await started(standalone);
    await command(redis, 'ACL', 'SETUSER', 'default', '-mget', '-info');
    const [a, b] = await fleetOn('node-redis', redis, PATIENT).start(2);
    const callBoth = ({ call }) => Promise.all(['x', 'y'].map((name) => call(limit, ok, { name })));
    expect([await callBoth(a), await callBoth(b), linesOf(a)]).toEqual([
      ['ok', 'ok'],
      ['rate_limited', 'rate_limited'],
      [],
    ]);
  });
});
