import { backoff, PermanentError, policies } from 'holdfast';
import { createLifecycle } from 'holdfast/lifecycle';
import { fleetOn } from '../../support/fleet';
import { atEnd } from '../../support/loopback';
import { controlled, fail, ok, repeat, times } from '../../support/harness';
import { eventually } from '../../support/servers/process';
import { command, LIBRARIES, standalone } from '../../support/servers/redis';
import { describeWith } from '../../support/servers/servers';

const breaker = policies.circuitBreaker(5, '1m');
const quick = policies.circuitBreaker({ failureThreshold: 1, recoveryTimeout: 200, probeTimeout: '1m' });

const reach = (state, ...replicas) =>
  eventually(() => expect(replicas.map((each) => each.breaker.state)).toEqual(replicas.map(() => state)));
const warm = (policy, replicas, options = {}) =>
  Promise.all(replicas.map(({ call }) => call(policy, ok, options)));

describeWith('redis-server', 'a breaker on Redis', () => {
  let redis;
  beforeAll(async () => (redis = await standalone()));
  afterAll(() => redis.dispose());

  async function stateIn(fleet) {
    const [key] = await command(redis, 'KEYS', `${fleet.prefix}:v1:breaker:*`);
    return JSON.parse(await command(redis, 'GET', key));
  }

  /** Both fail together, so that neither is refused first. */
  async function trip(policy, first, second) {
    const work = controlled();
    const calls = [first, second].map(({ call }) => call(policy, work));
    await eventually(() => expect(work.attempts).toHaveLength(2));
    for (const { reject } of work.attempts) reject(new Error('down'));
    await Promise.all(calls);
  }

  describe.each(Object.keys(LIBRARIES))('with %s', (library) => {
    it('opens for all when the failures of two replicas add up', async () => {
      const [a, b, c] = await fleetOn(library, redis).start(3);
      // Not a success, which Redis could take for later than the failures if its report were held up.
      await c.call(breaker, () => Promise.reject(new PermanentError('declined')));
      await repeat(3, () => a.call(breaker, fail));
      await repeat(2, () => b.call(breaker, fail));
      await reach('open', a, b, c);
      expect(await c.call(breaker, ok)).toBe('circuit_open');
      expect(c.seen('circuitChange')).toMatchObject([{ from: 'closed', to: 'open' }]);
    });

    it('opens only the circuit of one sick replica', async () => {
      const fleet = fleetOn(library, redis);
      const [sick, well] = await fleet.start(2);
      await repeat(50, () => sick.call(breaker, fail));
      await eventually(async () =>
        expect(Object.values((await stateIn(fleet)).suspects)).toMatchObject([{ run: 5 }]),
      );
      expect([await sick.call(breaker, ok), await well.call(breaker, ok)]).toEqual(['circuit_open', 'ok']);
    });

    it('makes no round trip for a call while closed, or while open', async () => {
      const [a, b] = await fleetOn(library, redis).start(2);
      const inOneTurn = async (expected) => {
        let turned = false;
        setImmediate(() => (turned = true));
        expect(new Set(await repeat(1000, () => a.call(quick, ok)))).toEqual(new Set([expected]));
        expect(turned).toBe(false);
      };
      await warm(quick, [a]);
      await inOneTurn('ok');
      await b.breaker.isolate();
      await reach('open', a);
      await inOneTurn('circuit_open');
    });

    it('refuses the very first call of a replica that starts while it is open', async () => {
      const fleet = fleetOn(library, redis);
      const policy = policies.circuitBreaker(1, '1m');
      await trip(policy, await fleet(), await fleet());
      await eventually(async () => expect((await stateIn(fleet)).openings).toBe(1));
      expect(await (await fleet()).call(policy, ok)).toBe('circuit_open');
    });

    it('is heard of by a replica whose subscription was cut', async () => {
      const [a, b] = await fleetOn(library, redis).start(2);
      await warm(breaker, [a]);
      await eventually(async () =>
        expect(await command(redis, 'CLIENT', 'KILL', 'TYPE', 'pubsub')).toBeGreaterThan(0),
      );
      await b.breaker.isolate();
      await reach('open', a);
    });

    it('reaches every partition with isolate() and reset(), whichever replica says which', async () => {
      const policy = policies.circuitBreaker({ partitioned: true });
      const fleet = fleetOn(library, redis);
      const [operator, a, b] = await fleet.start(3);
      await warm(policy, [a, b], { partition: 'old' });
      await operator.breaker.isolate();
      await reach('open', operator, a, b);
      expect(a.breaker.stats.isolated).toBe(true);
      expect(await warm(policy, [a, await fleet()], { partition: 'new' })).toEqual([
        'circuit_open',
        'circuit_open',
      ]);
      await b.breaker.reset();
      await reach('closed', operator, a, b);
      expect(await warm(policy, [operator, a, b], { partition: 'new' })).toEqual(['ok', 'ok', 'ok']);
    });
  });

  const fleetOf = (settings = {}) => fleetOn('ioredis', redis, settings);

  it('does not add up failures that a success elsewhere came between', async () => {
    const fleet = fleetOf();
    const [a, b, c] = await fleet.start(3);
    await repeat(3, () => a.call(breaker, fail));
    const { failedAt } = await eventually(async () =>
      Object.values((await stateIn(fleet)).suspects).reduce((first) => first),
    );
    await eventually(
      async () => (
        await c.call(breaker, ok),
        expect((await stateIn(fleet)).succeededAt).toBeGreaterThan(failedAt)
      ),
    );
    await repeat(3, () => b.call(breaker, fail));
    await eventually(async () =>
      expect(Object.values((await stateIn(fleet)).suspects)).toMatchObject([{ run: 3 }]),
    );
  });

  it.each([{ calls: 10 }, { duration: '1m' }])('pools a rate over a window of %j', async (window) => {
    const policy = policies.circuitBreaker({ failureRate: 0.5, minimumCalls: 6, window });
    const [a, b, c] = await fleetOf().start(3);
    await repeat(2, () => c.call(policy, ok));
    await Promise.all([a, b].map(({ call }) => repeat(2, () => call(policy, fail))));
    await reach('open', a, b, c);
  });

  /** Long enough for the reports and a roll call, which show only by what does not happen. */
  const rollCallPasses = (fleet) =>
    eventually(async () => {
      const [{ rollCallAt, openings }, [seconds, micros]] = [
        await stateIn(fleet),
        await command(redis, 'TIME'),
      ];
      expect(openings > 0 || seconds * 1000 + micros / 1000 - rollCallAt > 150).toBe(true);
    });

  it('does not take a sick replica and its own predecessor for a quorum', async () => {
    const fleet = fleetOf();
    const [well, sick] = await fleet.start(2);
    await repeat(5, () => sick.call(breaker, fail));
    await sick.orchestrator.close();
    const restarted = await fleet();
    await repeat(5, () => restarted.call(breaker, fail));
    await rollCallPasses(fleet);
    expect(await well.call(breaker, ok)).toBe('ok');
    await eventually(async () => expect(Object.keys((await stateIn(fleet)).suspects)).toHaveLength(1));
  });

  it('waits for the successes that a busy replica has not reported yet', async () => {
    const fleet = fleetOf();
    const [a, b, busy] = await fleet.start(3);
    await warm(breaker, [a, b, busy]);
    await eventually(() => stateIn(fleet).then(({ succeededAt }) => expect(succeededAt).toBeGreaterThan(0)));
    await Promise.all([a, b].map(({ call }) => repeat(3, () => call(breaker, fail))));
    await new Promise((resolve) => setTimeout(resolve, 10));
    await busy.call(breaker, ok);
    await rollCallPasses(fleet);
    expect((await stateIn(fleet)).openings).toBe(0);
  });

  it('ends an isolation for all that was shared before the name turned out to be of the process', async () => {
    const [a, b] = await fleetOf().start(2);
    await a.breaker.isolate();
    await a.call(policies.circuitBreaker({ scope: 'process' }), ok);
    await a.breaker.reset();
    expect(await b.call(breaker, ok)).toBe('ok');
  });

  it('takes the quorum that it is given', async () => {
    const policy = policies.circuitBreaker(1, '1m');
    const fleet = fleetOf({ quorum: 3 });
    const [a, b, c, d] = await fleet.start(4);
    await trip(policy, a, b);
    await eventually(async () => expect(Object.keys((await stateIn(fleet)).suspects)).toHaveLength(2));
    expect(await d.call(policy, ok)).toBe('ok');
    expect(await c.call(policy, fail)).toBe('down');
    await reach('open', d);
  });

  it('is not held open by two busy sick replicas, when a third calls seldom', async () => {
    const [first, second, well] = await fleetOf().start(3);
    await warm(quick, [well]);
    await trip(quick, first, second);
    const hammering = setInterval(() => [first, second].forEach(({ call }) => call(quick, fail)), 1);
    atEnd(() => clearInterval(hammering));
    await eventually(() => expect(well.seen('circuitChange')).not.toEqual([]));
    // It is refused while the fleet is open, and comes for its probe long after the sick have asked for theirs.
    await eventually(async () => {
      await reach('open', well);
      await well.call(quick, ok);
      await reach('halfOpen', well);
      await new Promise((resolve) => setTimeout(resolve, 50));
      expect(await well.call(quick, ok)).toBe('ok');
    });
    expect(well.seen('circuitChange')).toContainEqual(expect.objectContaining({ to: 'closed' }));
  });

  it('gives the lease to another when its holder never answers', async () => {
    const policy = policies.circuitBreaker({ failureThreshold: 1, recoveryTimeout: 200, probeTimeout: 300 });
    const fleet = fleetOf();
    const [a, b] = await fleet.start(2);
    await trip(policy, a, b);
    await eventually(async () => expect((await stateIn(fleet)).openings).toBe(1));
    const hung = controlled();
    await eventually(() => (void a.call(policy, hung), expect(hung.attempts).not.toEqual([])));
    await eventually(async () => expect(await b.call(policy, ok)).toBe('ok'));
    await reach('closed', a, b);
  });

  it('lengthens the spell by its backoff, whoever probed, and needs successThreshold probes', async () => {
    const policy = policies.circuitBreaker({
      failureThreshold: 1,
      recoveryTimeout: backoff.sequence([100, 150, 200]),
      successThreshold: 2,
    });
    const fleet = fleetOf();
    const [a, b] = await fleet.start(2);
    const becomes = (expected) =>
      eventually(async () => expect(await stateIn(fleet)).toMatchObject(expected));
    const probe = (replica, work, outcome) =>
      eventually(async () => expect(await replica.call(policy, work)).toBe(outcome));
    await trip(policy, a, b);
    await becomes({ openings: 1, recoveryMs: 100 });
    await probe(a, fail, 'down');
    await becomes({ openings: 2, recoveryMs: 150 });
    await probe(b, fail, 'down');
    await becomes({ openings: 3, recoveryMs: 200 });
    await probe(a, ok, 'ok');
    await becomes({ openings: 3, successes: 1 });
    await probe(b, ok, 'ok');
    await reach('closed', a, b);
  });

  it('tells what opened it only in the replicas that saw the failure', async () => {
    const policy = policies.circuitBreaker(1, '1m');
    const [a, b, c] = await fleetOf().start(3);
    await warm(policy, [c]);
    await trip(policy, a, b);
    await reach('open', a, b, c);
    expect([a, b, c].map((each) => each.breaker.openedBy?.message)).toEqual(['down', 'down', undefined]);
  });

  it('is one breaker for replicas with and without a statsWindow', async () => {
    const counting = policies.circuitBreaker({
      failureThreshold: 1,
      recoveryTimeout: '1m',
      statsWindow: '1m',
    });
    const [a, b, c] = await fleetOf().start(3);
    await warm(counting, [c]);
    await trip(policies.circuitBreaker(1, '1m'), a, b);
    await reach('open', c);
    await c.call(counting, ok);
    expect(c.breaker.recent).toMatchObject({ successes: 1, failures: 0, rejections: 1 });
  });

  it('makes one probeSample of the probes of all replicas', async () => {
    const policy = policies.circuitBreaker({
      failureThreshold: 1,
      recoveryTimeout: 100,
      probeSample: { calls: 3, failureRate: 0.5 },
    });
    const fleet = fleetOf();
    const [a, b] = await fleet.start(2);
    const becomes = (expected) =>
      eventually(async () => expect(await stateIn(fleet)).toMatchObject(expected));
    const probe = (replica, work, outcome) =>
      eventually(async () => expect(await replica.call(policy, work)).toBe(outcome));
    await trip(policy, a, b);
    await becomes({ openings: 1 });
    await probe(a, fail, 'down');
    await becomes({ openings: 1, failures: 1 });
    await probe(b, fail, 'down');
    await becomes({ openings: 2, successes: 0 });
    await probe(a, ok, 'ok');
    await probe(b, fail, 'down');
    await becomes({ openings: 2, successes: 1, failures: 1 });
    await probe(b, ok, 'ok');
    await reach('closed', a, b);
  });

  it('is closed for all by reset(), and can open again at once', async () => {
    const policy = policies.circuitBreaker(1, '1m');
    const [a, b, c] = await fleetOf().start(3);
    await warm(policy, [c]);
    for (const resetter of [a, c]) {
      await trip(policy, a, b);
      await reach('open', c);
      await resetter.breaker.reset();
      expect(resetter.breaker.state).toBe('closed');
      await reach('closed', a, b, c);
    }
  });

  it('stays open through a reload, also for a replica that knows only the new settings', async () => {
    const fleet = fleetOf();
    const [a, b] = await fleet.start(2, { policies: { service: policies.circuitBreaker(1, '1m') } });
    await trip(policies.named('service'), a, b);
    await eventually(async () => expect((await stateIn(fleet)).openings).toBe(1));
    const changed = policies.circuitBreaker(9, '2m');
    a.orchestrator.register('service', changed);
    await eventually(async () =>
      expect(await command(redis, 'KEYS', `${fleet.prefix}:v1:breaker:*`)).toHaveLength(2),
    );
    const { orchestrator } = await fleet();
    const error = await orchestrator
      .executeWithPolicy(changed, ok, { name: 'service' })
      .catch((thrown) => thrown);
    expect(error.retryAfterMs).toBeGreaterThan(100_000);
  });

  it('leaves Redis out of it with the scope of the process', async () => {
    const policy = policies.circuitBreaker({ scope: 'process' });
    const fleet = fleetOf();
    const [a, b] = await fleet.start(2);
    await warm(policy, [a, b]);
    await a.breaker.isolate();
    expect(await warm(policy, [a, b])).toEqual(['circuit_open', 'ok']);
    expect(await command(redis, 'KEYS', `${fleet.prefix}*`)).toEqual([]);
  });

  it(`is held open by a replica's failing health check in that replica alone`, async () => {
    const fleet = fleetOf();
    const [a, b] = await fleet.start(2);
    const lifecycle = createLifecycle({
      orchestrator: a.orchestrator,
      handleSignals: false,
      dependencies: [
        { name: 'service', policy: breaker, holdBreaker: true, critical: false, healthCheck: () => false },
      ],
    });
    atEnd(() => lifecycle.shutdown());
    await lifecycle.start();
    await reach('open', a);
    expect(await b.call(breaker, ok)).toBe('ok');
    expect(await command(redis, 'KEYS', `${fleet.prefix}:v1:isolation:*`)).toEqual([]);
  });

  it('hears no more of a partition that was evicted', async () => {
    const policy = policies.circuitBreaker({ partitioned: true, maxPartitions: 2 });
    const [a, b] = await fleetOf().start(2);
    for (const partition of times(10, String)) {
      await a.call(policy, ok, { partition });
      await new Promise(setImmediate);
    }
    await b.breaker.isolate();
    await reach('open', a);
    // An evicted breaker still sends its last report, and the answer tells of the isolation.
    await new Promise((resolve) => setTimeout(resolve, 1200));
    expect(a.seen('circuitChange').length).toBeLessThanOrEqual(3);
  });
});
