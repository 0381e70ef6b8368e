import { backoff, ConfigurationError, policies } from 'holdfast/domain';
import { harness, ok } from '../support/harness';

const { bulkhead, circuitBreaker, combine, fallback, named, none, rateLimit, retry, timeout } = policies;

describe('a policy value', () => {
  const everything = () =>
    combine(
      fallback({ value: { cached: true } }),
      named('other', none()),
      retry({ maxAttempts: 4, backoff: backoff.sequence(['1s', 2000]) }),
      circuitBreaker({
        failureRate: 0.5,
        window: { duration: '10s' },
        slowCall: { duration: '1s', rate: 1 },
        recoveryTimeout: backoff.linear(),
      }),
      rateLimit({ limit: 5, burst: 10 }),
      combine(bulkhead({ maxConcurrent: 2, maxWait: '1s' }), timeout('2s')),
    );

  it('is plain data with its defaults filled in and its durations in milliseconds', () => {
    expect(retry()).toStrictEqual({
      kind: 'retry',
      maxAttempts: 3,
      backoff: { kind: 'exponential', initialDelay: 100, multiplier: 2, maxDelay: 30_000, jitter: 'full' },
      maxRetryAfter: 60_000,
      wrapExhausted: false,
    });
    expect(circuitBreaker()).toStrictEqual({
      kind: 'circuitBreaker',
      failureThreshold: 5,
      recoveryTimeout: 30_000,
      halfOpenCalls: 1,
      successThreshold: 1,
    });
    expect(rateLimit(100)).toStrictEqual({
      kind: 'rateLimit',
      limit: 100,
      period: 1000,
      algorithm: 'tokenBucket',
      maxWait: 0,
    });
    expect(timeout('1.5s')).toStrictEqual({ kind: 'timeout', duration: 1500, cancel: true });
    expect(bulkhead(10)).toStrictEqual({ kind: 'bulkhead', maxConcurrent: 10 });
  });

  it('is the same in its short and its long form', () => {
    expect(retry(3)).toEqual(retry({ maxAttempts: 3, name: undefined }));
    expect(circuitBreaker(2, '1m')).toEqual(circuitBreaker({ failureThreshold: 2, recoveryTimeout: 60_000 }));
    expect(circuitBreaker(2, '1m')).not.toEqual(circuitBreaker(2, '2m'));
    expect(combine([retry(2), timeout(5)])).toEqual(combine(retry(2), timeout(5)));
  });

  it('keeps short forms apart however many there are', () => {
    for (let n = 1; n <= 250; n++) {
      expect(circuitBreaker(n, 1)).toMatchObject({ failureThreshold: n, recoveryTimeout: 1 });
      expect(circuitBreaker(1, n)).toMatchObject({ failureThreshold: 1, recoveryTimeout: n });
    }
  });

  it('keeps combinations of the same short forms apart', () => {
    const stacks = [
      [retry(1), timeout(1)],
      [retry(2), timeout(1)],
      [timeout(1)],
      [retry(1), timeout(1), timeout(1)],
    ];
    for (const members of [...stacks, ...stacks]) expect(combine(members).policies).toEqual(members);
  });

  it('is frozen throughout, but leaves the value of a fallback alone', () => {
    const unfrozen = [];
    JSON.stringify(everything(), (key, value) => {
      if (typeof value === 'object' && !Object.isFrozen(value)) unfrozen.push(key);
      return value;
    });
    expect(unfrozen).toEqual(['value']);
  });

  it('does not change with the options that it was made from', () => {
    const options = { failureRate: 0.5, window: { calls: 10 } };
    const policy = circuitBreaker(options);
    options.window.calls = 99;
    expect(policy.window).toEqual({ calls: 10 });
  });

  it('survives JSON, and runs afterwards', async () => {
    const copy = JSON.parse(JSON.stringify(everything()));
    expect(copy).toStrictEqual(everything());
    expect(await harness().call(copy, ok)).toBe('ok');
  });

  it.each([
    ['250ms', 250],
    ['1.1s', 1100],
    ['.5s', 500],
    ['2m', 120_000],
    ['1h', 3_600_000],
    ['30d', 2_592_000_000],
    [0.5, 0.5],
  ])('reads the duration %p as %p ms', (duration, milliseconds) => {
    expect(timeout(duration).duration).toBe(milliseconds);
  });
});

describe('a wrong option', () => {
  it.each([
    [() => retry(0), 'retry.maxAttempts must be a whole number from 1, got 0'],
    [() => retry(-1), 'got -1'],
    [() => retry(2.5), 'got 2.5'],
    [() => retry(NaN), 'got NaN'],
    [() => retry(Infinity), 'got Infinity'],
    [() => retry('3'), 'got "3"'],
    [() => retry(null), 'got null'],
    [() => retry([3]), 'got an array'],
    [() => retry(3n), 'got 3n'],
    [() => retry(3, { wrapExhausted: true }), 'too many arguments'],
    [() => retry({ maxAtempts: 3 }), 'retry has no option "maxAtempts". Did you mean "maxAttempts"?'],
    [() => retry({ retries: undefined }), 'retry has no option "retries". Choose from: maxAttempts, backoff'],
    [() => retry({ kind: 'timeout' }), 'retry has no option "kind"'],
    [() => retry(JSON.parse('{"__proto__": 1}')), 'retry has no option "__proto__"'],
    [() => retry({ backoff: 100 }), 'retry.backoff must be a backoff'],
    [() => retry({ backoff: { kind: 'cubic' } }), `backoff.kind must be one of 'fixed'`],
    [() => retry({ backoff: timeout(5) }), 'backoff.kind must be'],
    [() => retry({ handleError: true }), 'retry.handleError must be a function, got true'],
    [() => retry({ wrapExhausted: 'yes' }), 'must be true or false'],
    [() => retry({ name: '' }), 'retry.name must be a string that is not empty'],
    [() => timeout(), 'timeout.duration is required'],
    [() => timeout(0), 'timeout.duration must be a duration above 0'],
    [() => timeout('5'), 'got "5"'],
    [() => timeout('-5s'), 'got "-5s"'],
    [() => timeout('5 seconds'), 'got "5 seconds"'],
    [() => timeout(Infinity), 'got Infinity'],
    [() => timeout('x'.repeat(500)), /x{60}…"$/],
    [() => timeout('1s', { cancel: false }), 'too many arguments'],
    [() => circuitBreaker(0), 'circuitBreaker.failureThreshold must be a whole number from 1'],
    [() => circuitBreaker(5, '30'), 'circuitBreaker.recoveryTimeout must be a duration'],
    [() => circuitBreaker({}, '30s'), 'too many arguments'],
    [() => circuitBreaker({ failureRate: 50 }), 'must be a fraction above 0, up to 1, got 50'],
    [() => circuitBreaker({ failureRate: 0 }), 'got 0'],
    [() => circuitBreaker({ failureRate: 0.5, failureThreshold: 3 }), 'not both'],
    [() => circuitBreaker({ window: { calls: 5 } }), 'window has no effect without failureRate or slowCall'],
    [() => circuitBreaker({ minimumCalls: 5 }), 'minimumCalls has no effect'],
    [() => circuitBreaker({ failureRate: 1, window: {} }), 'exactly one of calls and duration'],
    [() => circuitBreaker({ failureRate: 1, window: { calls: 1, duration: 1 } }), 'exactly one'],
    [() => circuitBreaker({ failureRate: 1, window: { calls: 5 }, minimumCalls: 6 }), 'could never open'],
    [() => circuitBreaker({ slowCall: { duration: '1s' } }), 'circuitBreaker.slowCall.rate is required'],
    [() => circuitBreaker(5, backoff.fixed(0)), 'no delay of 0'],
    [() => circuitBreaker(5, backoff.sequence([1, 0])), 'no delay of 0'],
    [() => circuitBreaker({ maxPartitions: 5 }), 'no effect without partitioned: true'],
    [() => rateLimit({}), 'rateLimit.limit is required'],
    [() => rateLimit(0.5), 'got 0.5'],
    [() => rateLimit({ limit: 1, algorithm: 'leaky' }), `one of 'tokenBucket', 'fixedWindow'`],
    [() => rateLimit({ limit: 1, algorithm: 'slidingLog', burst: 2 }), `burst belongs to the 'tokenBucket'`],
    [() => rateLimit({ limit: 1, maxWait: -1 }), 'rateLimit.maxWait must be a duration'],
    [() => bulkhead(0), 'bulkhead.maxConcurrent must be a whole number from 1'],
    [() => bulkhead({ maxConcurrent: 1, maxQueue: 0, maxWait: '1s' }), 'disagree'],
    [() => bulkhead({ maxConcurrent: 1, maxQueue: 5, maxWait: 0 }), 'disagree'],
    [() => fallback({}), 'fallback needs a value or a handler'],
    [() => fallback(), 'fallback needs a value or a handler'],
    [() => fallback('cached'), 'The options of fallback must be an object'],
    [() => fallback({ value: 1, handler: ok }), 'not both'],
    [() => combine(retry(), undefined), 'Each member of combine must be a policy'],
    [() => combine(retry), 'got a function'],
    [() => combine({ kind: 'retry', maxAttempts: 0 }), 'retry.maxAttempts'],
    [() => named(''), 'named.name must be a string'],
    [() => named('a', 'retry'), 'named.defaultPolicy must be a policy'],
    [() => policies.hedge(), 'hedge.delay is required'],
    [() => policies.hedge({ delay: { percentile: 95 } }), 'a fraction between 0 and 1, such as 0.95, got 95'],
    [() => policies.hedge({ delay: 1, maxAttempts: 101 }), 'from 1 to 100'],
    [
      () => policies.hedge({ delay: 1, partitioned: true }),
      'no effect without a budget or a percentile delay',
    ],
    [() => retry({ partitioned: true }), 'no effect without a budget'],
    [() => retry({ budget: { ratio: 20 } }), 'budget.ratio must be a fraction from 0 to 1'],
    [() => bulkhead({ maxConcurrent: 1, mode: 'shadow' }), `one of 'enforce', 'observe'`],
    [() => policies.cache(0), 'cache.ttl must be a duration above 0'],
    [() => policies.cache({ ttl: 1, staleIfError: true }), 'cache.staleIfError must be a duration'],
    [() => policies.coalesce('key'), 'The options of coalesce must be an object'],
    [
      () => policies.adaptiveConcurrency({ alpha: 2 }),
      `alpha belongs to the 'vegas' algorithm, not to 'gradient'`,
    ],
    [
      () => policies.adaptiveConcurrency({ initialLimit: 5, minLimit: 6 }),
      'minLimit (6) <= initialLimit (5)',
    ],
    [() => policies.adaptiveConcurrency({ minLimit: 6, maxLimit: 5 }), '<= maxLimit (5)'],
    [() => policies.adaptiveConcurrency({ algorithm: 'vegas', beta: 2 }), 'must not be below alpha (3)'],
    [() => policies.adaptiveThrottle({ ratio: 0.5 }), 'must be a number from 1'],
    [() => policies.reconnect({}), 'reconnect.connect is required'],
    [() => policies.chaos({ latencyRate: 0.1 }), 'needs a minLatency or a maxLatency'],
    [() => policies.chaos({ minLatency: 2, maxLatency: 1 }), 'is below its minLatency'],
    [() => none(1), 'too many arguments'],
    [() => backoff.fixed(), 'backoff.fixed.delay is required'],
    [() => backoff.fixed(1, 'full'), 'options must be an object'],
    [() => backoff.fixed(1, { jitter: 'decorrelated' }), `one of 'full', 'equal', 'none'`],
    [() => backoff.sequence([]), 'got an empty array'],
    [() => backoff.sequence([1, 'x']), 'backoff.sequence.delays[1] must be a duration'],
    [() => backoff.exponential({ multiplier: 0.5 }), 'must be a number from 1'],
    [() => backoff.exponential({ initialDelay: '1m' }), 'above its maxDelay'],
    [() => backoff.linear({ initialDelay: 2, maxDelay: 1 }), 'above its maxDelay'],
  ])('is refused at once: %s', (make, message) => {
    expect(make).toThrow(ConfigurationError);
    expect(make).toThrow(message);
  });

  const selfContaining = { kind: 'combine', policies: [] };
  selfContaining.policies.push(selfContaining);
  const nested = (depth) => (depth === 0 ? retry() : combine(nested(depth - 1)));
  const doubled = (depth) => (depth === 0 ? none() : combine(Array(2).fill(doubled(depth - 1))));

  it.each([
    ['nothing', undefined, 'The policy must be a policy'],
    ['a name', 'retry', 'got "retry"'],
    ['an array', [retry()], 'got an array'],
    ['no kind', { maxAttempts: 3 }, 'must be a policy'],
    [
      'a misspelt kind',
      { kind: 'retyr' },
      'No strategy runs a policy of kind "retyr". Did you mean "retry"?',
    ],
    ['a kind from the prototype', { kind: 'constructor' }, 'No strategy runs'],
    ['a backoff', backoff.fixed(1), 'No strategy runs a policy of kind "fixed"'],
    ['a wrong value', { kind: 'timeout', duration: -1 }, 'timeout.duration must be'],
    ['a stray option', { kind: 'none', timeout: 1 }, 'none has no option "timeout"'],
    ['no members', { kind: 'combine' }, 'combine.policies is required'],
    ['a bad member', { kind: 'combine', policies: [{ kind: 'bulkhead' }] }, 'maxConcurrent is required'],
    ['an empty fallback', { kind: 'fallback' }, 'needs a value or a handler'],
    ['itself inside', selfContaining, 'contains itself'],
    ['33 levels', nested(33), 'nest more than 32 deep'],
    ['65 layers', combine(Array(65).fill(retry())), 'at most 64 policies'],
    ['a billion empty layers', doubled(30), 'at most 64 policies'],
  ])('in a hand-written policy with %s fails the call before the work starts', async (_, policy, message) => {
    const work = jest.fn();
    await expect(harness().call(policy, work)).rejects.toMatchObject({
      code: 'configuration',
      message: expect.stringContaining(message),
    });
    expect(work).not.toHaveBeenCalled();
  });

  it('is noticed when a hand-written policy changes between calls', async () => {
    const { call } = harness();
    const policy = { kind: 'timeout', duration: '1s' };
    await call(policy, ok);
    policy.duration = 'soon';
    await expect(call(policy, ok)).rejects.toThrow('got "soon"');
  });
});
