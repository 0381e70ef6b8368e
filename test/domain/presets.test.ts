import { isConnectionError, policies, presets } from 'holdfast';
import { fail, failing, hang, harness, ok, repeat } from '../support/harness';

const coded = (code, more = {}) => Object.assign(new Error(), { code, ...more });
const kinds = ({ policies: layers }) => layers.map(({ kind }) => kind);

describe('presets', () => {
  it.each([
    [presets.retry.exponential(), { maxAttempts: 3, backoff: { initialDelay: 100 } }],
    [presets.retry.aggressive(), { maxAttempts: 5, backoff: { initialDelay: 50 } }],
    [presets.retry.conservative(), { maxAttempts: 2, backoff: { initialDelay: 500 } }],
    [
      presets.retry.aggressive({ maxAttempts: 9, backoff: undefined }),
      { maxAttempts: 9, backoff: { initialDelay: 50 } },
    ],
    [presets.circuitBreaker.standard(), { failureRate: 0.5, window: { calls: 100 } }],
    [presets.circuitBreaker.fastFail(), { failureRate: 0.25, window: { calls: 20 } }],
    [presets.circuitBreaker.tolerant(), { failureRate: 0.75, window: { calls: 200 } }],
    [presets.circuitBreaker.tolerant({ window: { calls: 5 } }), { failureRate: 0.75, window: { calls: 5 } }],
    [presets.circuitBreaker.standard({ failureThreshold: 2 }), policies.circuitBreaker(2)],
    [presets.rateLimit.perSecond(7), { limit: 7, period: 1000 }],
    [presets.rateLimit.perMinute(7, { maxWait: '1s' }), { limit: 7, period: 60_000, maxWait: 1000 }],
    [presets.rateLimit.burst(7, 20), { limit: 7, burst: 20 }],
    [presets.bulkhead.small(), { maxConcurrent: 10 }],
    [presets.bulkhead.medium(), { maxConcurrent: 50 }],
    [presets.bulkhead.large({ maxQueue: 5 }), { maxConcurrent: 200, maxQueue: 5 }],
  ])('have their numbers, and take overrides (%#)', (policy, expected) => {
    expect(policy).toMatchObject(expected);
  });

  it.each([
    [() => presets.retry.aggressive({ tries: 1 }), 'retry has no option "tries"'],
    [() => presets.rateLimit.burst(10), 'rateLimit.burst must be a whole number'],
    [() => presets.bulkhead.small(5), `A preset's overrides must be an object`],
    [() => presets.standard({ timout: '1s' }), 'Did you mean "timeout"?'],
    [() => presets.standard({ retry: true }), 'preset.retry must be false or an object'],
    [() => presets.standard({ rateLimit: {} }), 'rateLimit.limit is required'],
  ])('check their overrides: %s', (make, message) => {
    expect(make).toThrow(message);
  });

  it('of whole stacks can lose, gain and change a layer', () => {
    expect(kinds(presets.externalApi())).toEqual(['retry', 'circuitBreaker', 'rateLimit', 'timeout']);
    expect(kinds(presets.externalApi({ retry: false, circuitBreaker: false, rateLimit: false }))).toEqual([
      'timeout',
    ]);
    expect(
      presets.database({ name: 'db', retry: { maxAttempts: 7 }, rateLimit: { limit: 5 }, timeout: 9 }),
    ).toMatchObject({
      policies: [{ maxAttempts: 7, name: 'db' }, { name: 'db' }, { limit: 5, name: 'db' }, { duration: 9 }],
    });
  });

  it.each([
    [undefined, { algorithm: 'headroom', maxLatency: 1000, maxWait: 500 }],
    [{ maxLimit: 50 }, { algorithm: 'headroom', maxLimit: 50 }],
    [{ algorithm: 'vegas' }, { algorithm: 'vegas' }],
    [false, { kind: 'timeout' }],
  ])('standard takes adaptiveConcurrency: %j', (adaptiveConcurrency, layer) => {
    expect(presets.standard({ timeout: '1s', adaptiveConcurrency }).policies[2]).toMatchObject(layer);
  });

  it('standard bounds each attempt, and keeps partitions apart on request', async () => {
    const { run, outcome, clock } = harness();
    const policy = presets.standard({ timeout: '1s', partitioned: true });
    const call = run(policy, jest.fn(ok).mockImplementationOnce(hang), { partition: 'a' });
    await clock.advance('2s');
    expect(call.value).toBe('ok');
    await repeat(30, () => outcome(policy, fail, { partition: 'a' }));
    expect(await repeat(2, (index) => outcome(policy, ok, { partition: 'ab'[index] }))).toEqual([
      'circuit_open',
      'ok',
    ]);
  });

  it.each([
    ['a refused connection', coded('ECONNREFUSED'), 2, 1],
    ['a deadlock', coded('40P01'), 2, 0],
    ['a serialization failure, wrapped', { driverError: coded('40001') }, 2, 0],
    [`MySQL's deadlock`, coded('ER_LOCK_DEADLOCK'), 2, 0],
    ['a connection that broke', coded('ECONNRESET'), 1, 1],
    ['a server that shuts down', coded('57P01'), 1, 1],
    ['a duplicate key', coded('23505'), 1, 0],
    ['an unknown error', new Error(), 1, 0],
  ])(
    'database repeats %s only if it did not apply, and blames only the server',
    async (_, error, attempts, failures) => {
      const { run, clock, orchestrator } = harness();
      const work = failing(1, error);
      run(presets.database(), work);
      await new Promise(setImmediate);
      expect(orchestrator.circuitBreaker('service').stats.consecutiveFailures).toBe(failures);
      await clock.advance('1s');
      expect(work).toHaveBeenCalledTimes(attempts);
    },
  );

  it('database does not repeat a query that timed out, but holds it against the server', async () => {
    const { run, clock, orchestrator } = harness();
    const work = jest.fn(hang);
    run(presets.database(), work);
    await clock.advance('1m');
    expect([
      work.mock.calls.length,
      orchestrator.circuitBreaker('service').stats.consecutiveFailures,
    ]).toEqual([1, 1]);
  });

  it.each(['production', 'development'])('for %s are ready to register', async (environment) => {
    const { orchestrator } = harness({ policies: presets[environment]({ extra: policies.none() }) });
    for (const name of ['database', 'externalApi', 'cache', 'extra'])
      expect(await orchestrator.call(name, ok)).toBe('ok');
  });
});

describe('isConnectionError', () => {
  const loop = new Error();
  loop.cause = loop;

  it.each([
    [coded('EPIPE'), true],
    [new TypeError('fetch failed', { cause: coded('UND_ERR_SOCKET') }), true],
    [new Error('Connection terminated unexpectedly'), true],
    [new TypeError('Invalid URL', { cause: coded('ERR_INVALID_URL') }), false],
    [loop, false],
    ['ECONNRESET', false],
    [null, false],
  ])('of %p is %p', (error, expected) => {
    expect(isConnectionError(error)).toBe(expected);
  });
});

describe('a whole stack', () => {
  const retrying = (initialDelay, ratio) => ({
    maxAttempts: 3,
    backoff: { initialDelay },
    ...(ratio && { budget: { ratio } }),
  });

  it.each([
    [
      () => presets.standard({ timeout: 150 }),
      [
        retrying(50, 0.2),
        {
          failureRate: 0.5,
          minimumCalls: 20,
          recoveryTimeout: { initialDelay: 150, maxDelay: 5000, jitter: 'none' },
        },
        {},
        { duration: 150 },
      ],
    ],
    [
      () => presets.standard(),
      [retrying(100, 0.2), { recoveryTimeout: { initialDelay: 1000 } }, {}, { duration: 10_000 }],
    ],
    [
      () => presets.externalApi(),
      [
        retrying(500, 0.2),
        { failureThreshold: 5, recoveryTimeout: 60_000 },
        { limit: 100, maxWait: 1000 },
        { duration: 10_000 },
      ],
    ],
    [() => presets.database(), [retrying(50), { recoveryTimeout: 10_000 }, { duration: 5000 }]],
  ])('has its numbers (%#)', (make, layers) => expect(make().policies).toMatchObject(layers));

  it('partitions its retry only where that has a budget', () => {
    expect(
      [presets.standard, presets.database].map((make) => make({ partitioned: true }).policies[0].partitioned),
    ).toEqual([true, undefined]);
  });

  it('is the same value each time that it is asked for plainly, as a combination of short forms is', () => {
    const { combine, retry, timeout } = policies;
    const isSame = (make) => make() === make();
    const plain = [
      presets.standard,
      () => presets.standard({ timeout: 7 }),
      () => combine(retry(2), timeout(7)),
    ];
    expect([plain.map(isSame), isSame(() => combine(retry({}), timeout(7)))]).toEqual([
      [true, true, true],
      false,
    ]);
  });

  it('keeps what an override of its breaker leaves meaningful', () => {
    expect(presets.externalApi({ circuitBreaker: { failureRate: 0.5 } }).policies[1]).not.toHaveProperty(
      'failureThreshold',
    );
    expect(presets.circuitBreaker.tolerant({ halfOpenCalls: 2 }).minimumCalls).toBe(40);
  });
});
