import { policies } from 'holdfast';
import { fleetOn } from '../../support/fleet';
import { fail, ok } from '../../support/harness';
import { eventually } from '../../support/servers/process';
import { LIBRARIES, standalone } from '../../support/servers/redis';
import { describeWith } from '../../support/servers/servers';

const { circuitBreaker, combine, named, rateLimit } = policies;

describeWith('redis-server', 'a registered name on Redis', () => {
  let redis;
  beforeAll(async () => (redis = await standalone()));
  afterAll(() => redis.dispose());

  const options = {
    policies: {
      'user-service': circuitBreaker({ failureThreshold: 1, recoveryTimeout: '1h', partitioned: true }),
    },
  };
  const useCase = ({ call }, work = ok) =>
    call(named('userService'), work, { name: 'SignUp', partition: 'a' });
  const handle = ({ orchestrator }, name = 'USER_SERVICE') => orchestrator.circuitBreaker(name);
  const gives = (replica, expected) => eventually(async () => expect(await useCase(replica)).toBe(expected));

  describe.each(Object.keys(LIBRARIES))('with %s', (library) => {
    it(`isolates other replicas' use cases, from the first call of one that starts later`, async () => {
      const fleet = fleetOn(library, redis);
      const [operator, running] = await fleet.start(2, options);
      expect(await useCase(running)).toBe('ok');
      await handle(operator).isolate();
      await gives(running, 'circuit_open');
      const later = await fleet(options);
      expect(await useCase(later)).toBe('circuit_open');
      await handle(operator).reset();
      await Promise.all([gives(running, 'ok'), gives(later, 'ok')]);
    });

    it('resets a use case that the whole fleet has opened, from a replica that has never run it', async () => {
      const fleet = fleetOn(library, redis, { quorum: 1 });
      const [operator, first, second] = await fleet.start(3, options);
      await useCase(first, fail);
      await eventually(async () => expect(await useCase(await fleet(options))).toBe('circuit_open'));
      await gives(second, 'circuit_open');
      await handle(operator).reset();
      await Promise.all([gives(first, 'ok'), gives(second, 'ok')]);
    });

    it(`leaves a use case's own isolation in force`, async () => {
      const [operator, running] = await fleetOn(library, redis).start(2, options);
      await Promise.all([handle(operator).isolate(), handle(operator, 'SignUp').isolate()]);
      expect(await useCase(running)).toBe('circuit_open');
      await handle(running).reset();
      expect(await useCase(running)).toBe('circuit_open');
    });

    it('has one limit for replicas that spell it differently', async () => {
      const [a, b] = await fleetOn(library, redis).start(2, {
        policies: { 'user-service': combine(rateLimit({ limit: 1, period: '1h' })) },
      });
      expect([
        await a.call(named('userService'), ok, { name: undefined }),
        await b.call(named('USER_SERVICE'), ok, { name: undefined }),
      ]).toEqual(['ok', 'rate_limited']);
    });
  });
});
