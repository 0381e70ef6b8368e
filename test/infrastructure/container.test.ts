import { bindResilience, createOrchestrator, policies, TOKENS } from 'holdfast';
import { ManualClock } from 'holdfast/testing';
import { Container, inject, injectable } from 'inversify';
import { fail, ok, track } from '../support/harness';

const refusing = () => ({ open: jest.fn(() => ({ acquire: () => ({ admitted: false }) })) });
const run = (orchestrator, policy, work) => orchestrator.executeWithPolicy(policy, work, { name: 'service' });

/** For each port: its option, its token, a replacement, and how a call shows that it is in use. */
const PORTS = [
  ...[
    ['breakerStore', 'BreakerStore', policies.circuitBreaker(), 'circuit_open'],
    ['rateLimiter', 'RateLimiter', policies.rateLimit(9), 'rate_limited'],
    ['concurrencyLimiter', 'ConcurrencyLimiter', policies.bulkhead(9), 'bulkhead_full'],
  ].map(([option, token, policy, code]) => [
    option,
    token,
    refusing,
    async (orchestrator, store) => {
      await expect(run(orchestrator, policy, ok)).rejects.toMatchObject({ code });
      expect(store.open.mock.calls[0][0]).toEqual({
        name: 'service',
        partition: undefined,
        repeat: 0,
        overflow: false,
      });
    },
  ]),
  [
    'cacheStore',
    'CacheStore',
    () => ({ open: () => ({ get: () => ({ value: 'kept', stale: false }) }) }),
    async (orchestrator) =>
      expect(await orchestrator.executeWithPolicy(policies.cache(1), ok, { name: 'a', key: 'a' })).toBe(
        'kept',
      ),
  ],
  [
    'retryExecutor',
    'RetryExecutor',
    () => ({ execute: async (attempts) => `${await attempts.attempt()}, by the mock` }),
    async (orchestrator) => expect(await run(orchestrator, policies.retry(), ok)).toBe('ok, by the mock'),
  ],
  [
    'clock',
    'Clock',
    () => new ManualClock(),
    async (orchestrator, clock) => {
      const hourly = policies.rateLimit({ limit: 1, period: '1h', maxWait: '1h' });
      const calls = [ok, ok].map((work) => track(run(orchestrator, hourly, work)));
      await clock.advance('1h');
      expect(calls[1].value).toBe('ok');
    },
  ],
  [
    'random',
    'Random',
    () => jest.fn(() => 0),
    async (orchestrator, random) => {
      await run(orchestrator, policies.retry(2), fail).catch(ok);
      expect(random).toHaveBeenCalledTimes(1);
    },
  ],
  [
    'logger',
    'Logger',
    () => ({ debug: jest.fn(), warn: jest.fn() }),
    async (orchestrator, logger) => {
      await run(orchestrator, policies.circuitBreaker(1), fail).catch(ok);
      expect(logger.warn).toHaveBeenCalledTimes(1);
    },
  ],
  [
    'metrics',
    'Metrics',
    () => ({ increment: jest.fn(), snapshot: () => 'mine' }),
    async (orchestrator, metrics) => {
      await run(orchestrator, policies.none(), ok);
      expect(metrics.increment).toHaveBeenLastCalledWith('service', 'successfulOperations');
      expect(orchestrator.metrics()).toBe('mine');
    },
  ],
];

describe.each(PORTS)('the %s port', (option, token, make, showsInUse) => {
  it('is replaced by an option', async () => {
    const port = make();
    await showsInUse(createOrchestrator({ [option]: port }), port);
  });

  it('is replaced by rebinding its token', async () => {
    const [container, port] = [new Container(), make()];
    bindResilience(container);
    (await container.rebind(TOKENS[token])).toConstantValue(port);
    await showsInUse(container.get(TOKENS.Orchestrator), port);
  });

  it('is kept when it was bound before, also in a parent container', async () => {
    const [parent, port] = [new Container(), make()];
    parent.bind(TOKENS[token]).toConstantValue(port);
    const container = new Container({ parent });
    bindResilience(container);
    await showsInUse(container.get(TOKENS.Orchestrator), port);
  });

  it('is refused at start-up when it has the wrong shape', () => {
    expect(() => createOrchestrator({ [option]: {} })).toThrow(`${option} must be a`);
  });
});

describe('bindResilience', () => {
  it('gives every use case in a container the same orchestrator, and another container another', () => {
    @injectable()
    class Checkout {
      constructor(@inject(TOKENS.Orchestrator) readonly orchestrator: unknown) {}
    }
    const [first, second] = [new Container(), new Container()].map((container) => {
      bindResilience(container);
      container.bind(Checkout).toSelf();
      return () => container.get(Checkout).orchestrator;
    });
    expect(first()).toBe(first());
    expect(first()).not.toBe(second());
  });

  it('refuses what is not a container, a second binding, and a port that is given twice', () => {
    const container = new Container();
    container.bind(TOKENS.Random).toConstantValue(Math.random);
    expect(() => bindResilience({})).toThrow('must be an inversify Container');
    expect(() => bindResilience(container, { random: Math.random })).toThrow('is bound in the container too');
    bindResilience(container);
    expect(() => bindResilience(container)).toThrow('call bindResilience once');
  });

  it('refuses a container from before inversify had plugins, and binds nothing in it', () => {
    const old = { bind: jest.fn(), isBound: () => false, isCurrentBound: () => false };
    expect(() => bindResilience(old)).toThrow('needs inversify 7 (from 7.5.2) or 8');
    expect(old.bind).not.toHaveBeenCalled();
  });

  it.each([
    [{ loger: console }, 'The orchestrator has no option "loger". Did you mean "logger"?'],
    [{ policies: [] }, 'policies must be an object that maps names to policies'],
    [{ policies: new Map() }, 'got a Map'],
    [null, 'must be an object, got null'],
  ])('refuses the options %p', (options, message) => {
    expect(() => createOrchestrator(options)).toThrow(message);
  });
});
