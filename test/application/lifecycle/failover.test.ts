import { hang, ok, times } from '../../support/harness';
import { lifecycleHarness } from '../../support/lifecycle';

async function groupOf(options, orchestratorOptions) {
  const test = lifecycleHarness({ failureThreshold: 1, shutdown: { delay: 0 } }, orchestratorOptions);
  const statuses = { a: 'healthy', b: 'healthy', c: 'healthy' };
  const group = test.lifecycle.failover({
    name: 'replicas',
    critical: true,
    resources: { first: 'a', second: 'b', third: 'c' },
    healthCheck: (resource) => statuses[resource],
    ...options,
  });
  await test.start();
  return {
    ...test,
    group,
    picks: (count) => times(count, () => group.pick()).join(''),
    become: (changes) => (Object.assign(statuses, changes), test.clock.advance('10s')),
  };
}

describe('a failover group', () => {
  it('picks the first healthy one, then a degraded one, and comes back to the preferred', async () => {
    const { picks, become, statusOf, lifecycle } = await groupOf();
    expect([picks(2), statusOf('replicas')]).toEqual(['aa', 'healthy']);
    await become({ a: 'unhealthy', b: 'degraded' });
    expect([picks(1), statusOf('replicas'), lifecycle.ready]).toEqual(['c', 'degraded', true]);
    await become({ c: 'unhealthy' });
    expect(picks(1)).toBe('b');
    await become({ a: 'healthy' });
    expect(picks(1)).toBe('a');
  });

  it('with none left says so, and is not ready', async () => {
    const { group, become, lifecycle } = await groupOf();
    await become({ a: false, b: false, c: false });
    expect(() => group.pick()).toThrow('No member of "replicas" is healthy');
    expect(lifecycle.health()).toMatchObject({
      ready: false,
      dependencies: { replicas: { details: { first: 'unhealthy' } } },
    });
  });

  it('by round robin passes over the unhealthy', async () => {
    const { picks, become } = await groupOf({ selection: 'roundRobin' });
    expect(picks(4)).toBe('abca');
    await become({ b: 'unhealthy' });
    expect(picks(4)).toBe('caca');
  });

  it('at random spreads over the healthy', async () => {
    const { picks, become } = await groupOf({ selection: 'random' });
    await become({ b: 'unhealthy' });
    expect(new Set(picks(50))).toEqual(new Set('ac'));
  });

  it(`by the user's own rule offers only the healthy, and takes no other answer`, async () => {
    const { picks, become } = await groupOf({ selection: (members) => members.at(-1) });
    await become({ c: 'unhealthy' });
    expect(picks(1)).toBe('b');
    const wrong = await groupOf({ selection: () => 'a' });
    expect(() => wrong.group.pick()).toThrow('one of the members that it was given');
  });

  it('checks and closes each member through its adapter', async () => {
    const { lifecycle, picks } = await groupOf({
      healthCheck: undefined,
      adapter: (resource) => ({ healthCheck: () => resource !== 'a', shutdown: ok }),
    });
    expect(picks(1)).toBe('b');
    expect((await lifecycle.shutdown()).closed).toEqual([
      'replicas.first',
      'replicas.second',
      'replicas.third',
    ]);
  });

  it.each([
    [{ resources: {} }, 'maps 1 to 1000 names to resources'],
    [{ healthCheck: undefined }, 'needs a healthCheck'],
    [{ selection: 'first' }, `one of 'firstHealthy'`],
  ])('is refused with %j', async (options, message) => {
    await expect(groupOf(options)).rejects.toThrow(message);
  });
});

describe('the members of a group', () => {
  it('can be picked before their first check has ended', async () => {
    const healthCheck = (resource) => resource !== 'a' && hang();
    expect((await groupOf({ critical: false, healthCheck })).picks(1)).toBe('b');
  });

  it(`are closed by the group's own hook`, async () => {
    const shutdown = jest.fn();
    await (await groupOf({ shutdown })).lifecycle.shutdown();
    expect(shutdown.mock.calls.map(([resource]) => resource)).toEqual(['a', 'b', 'c']);
  });
});
