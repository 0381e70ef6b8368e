import {
  backoff,
  bindResilience,
  CircuitOpenError,
  createErrorClassifier,
  DeadlineExceededError,
  PermanentError,
  policies,
  presets,
  TOKENS,
} from 'holdfast';
import { ManualClock } from 'holdfast/testing';
import { Container } from 'inversify';
import { controlled, fail, failing, harness, ok, repeat } from '../../support/harness';

const {
  adaptiveThrottle,
  bulkhead,
  cache,
  circuitBreaker,
  combine,
  fallback,
  hedge,
  named,
  reconnect,
  retry,
} = policies;

const status = (code, headers = {}) => Object.assign(new Error(`status ${code}`), { status: code, headers });
const coded = (code) => Object.assign(new Error(code), { code });
const always = (error) => failing(Infinity, error);
const atOnce = (options = {}) => retry({ backoff: backoff.fixed(0), ...options });

async function conduct(policy, error, options = {}) {
  const { run, clock, orchestrator } = harness(options);
  const work = always(error);
  const call = run(policy, work);
  await clock.advance('10s');
  const { consecutiveFailures } = orchestrator.circuitBreaker('service').stats;
  return {
    attempts: work.mock.calls.length,
    counted: consecutiveFailures,
    gets: call.error === error ? 'it' : call.summary,
  };
}

describe('classifying policies', () => {
  const stack = combine(fallback({ value: 'spare' }), atOnce(), circuitBreaker(10));

  it.each([
    ['a mistake', status(404), { attempts: 1, counted: 0, gets: 'it' }],
    ['throttling', status(429), { attempts: 3, counted: 0, gets: 'spare' }],
    ['an outage', status(529), { attempts: 3, counted: 3, gets: 'spare' }],
    ['an unknown error', new Error('odd'), { attempts: 3, counted: 3, gets: 'spare' }],
    [
      'a mistake marked retryable',
      Object.assign(status(404), { retryable: true }),
      { attempts: 3, counted: 3, gets: 'spare' },
    ],
    [
      'a business error behind a cause',
      new Error('wrapped', { cause: new PermanentError('no') }),
      { attempts: 1, counted: 0, gets: 'it' },
    ],
  ])('act on %s', async (_, error, expected) => {
    expect(await conduct(stack, error, { classify: true })).toEqual(expected);
  });

  it('are opt-in, since a program may poll through 404s', async () => {
    expect(await conduct(stack, status(404))).toEqual({ attempts: 3, counted: 3, gets: 'spare' });
    expect((await conduct(atOnce({ classify: true }), status(404))).attempts).toBe(1);
    expect((await conduct(atOnce({ classify: false }), status(404), { classify: true })).attempts).toBe(3);
    expect((await conduct(presets.standard({ classify: false }), status(404))).attempts).toBe(3);
  });

  it.each(['standard', 'externalApi', 'database'])('include every layer of presets.%s', async (preset) => {
    expect(await conduct(presets[preset](), status(402))).toEqual({ attempts: 1, counted: 0, gets: 'it' });
  });

  it('give a mistake unwrapped, and hold exhausted throttling against no breaker', async () => {
    const policy = combine(circuitBreaker(10), atOnce({ wrapExhausted: true }));
    const outcomes = await Promise.all(
      [404, 429, 503].map((code) => conduct(policy, status(code), { classify: true })),
    );
    expect(outcomes.map(({ gets, counted }) => [gets, counted])).toEqual([
      ['it', 0],
      ['retry_exhausted', 0],
      ['retry_exhausted', 1],
    ]);
  });

  it('hedge no mistake, and serve no stale value for one', async () => {
    expect((await conduct(hedge('1s'), status(404), { classify: true })).attempts).toBe(1);
    const { call, outcome, clock } = harness({ classify: true });
    const policy = cache({ ttl: 10, staleIfError: '1m' });
    await call(policy, ok, { key: 'a' });
    await clock.advance(20);
    expect(
      await repeat(2, (index) => outcome(policy, always(status([404, 429][index])), { key: 'a' })),
    ).toEqual(['status 404', 'ok']);
  });

  it('send less under throttling, but not for mistakes', async () => {
    const shed = async (code) => {
      const { outcome, orchestrator } = harness({ classify: true });
      await repeat(20, () => outcome(adaptiveThrottle(), always(status(code))));
      return orchestrator.metrics().overloadRejections > 0;
    };
    expect([await shed(429), await shed(404)]).toEqual([true, false]);
  });

  it('never repeat work that is not idempotent, since an earlier step of it may have applied', async () => {
    const { run, clock } = harness();
    const work = always(coded('ECONNREFUSED'));
    run(presets.standard(), work, { idempotent: false });
    await clock.advance('10s');
    expect(work).toHaveBeenCalledTimes(1);
  });

  it('stop connecting after a mistake, such as a wrong password', async () => {
    const connect = always(status(401));
    await conduct(reconnect({ connect }), coded('ECONNRESET'), { classify: true });
    expect(connect).toHaveBeenCalledTimes(1);
  });
});

describe('presets.database', () => {
  it.each([
    ['ECONNREFUSED', 3, 3],
    ['ECONNRESET', 1, 1],
    ['40001', 3, 0],
    ['a bug', 1, 0],
  ])('after %s makes %i attempts and counts %i', async (code, attempts, counted) => {
    expect(await conduct(presets.database(), coded(code))).toMatchObject({ attempts, counted });
  });

  it(`repeats no more for the stack's handleError, but as much as the retry's own says`, async () => {
    const handleError = () => true;
    expect((await conduct(presets.database({ handleError }), coded('ECONNRESET'))).attempts).toBe(1);
    expect((await conduct(presets.database({ retry: { handleError } }), coded('ECONNRESET'))).attempts).toBe(
      3,
    );
  });
});

describe(`a stack's handleError`, () => {
  const handleError = (error) => error.message !== 'declined';

  it.each(['standard', 'externalApi'])('speaks for every layer of presets.%s', async (preset) => {
    expect(await conduct(presets[preset]({ handleError }), new Error('declined'))).toMatchObject({
      attempts: 1,
      counted: 0,
    });
    expect(await conduct(presets[preset]({ handleError }), status(404))).toMatchObject({
      attempts: 3,
      counted: 3,
    });
  });

  it(`is not asked about a business error, or about the stack's own refusals`, async () => {
    expect(await conduct(presets.standard({ handleError }), new PermanentError('no'))).toMatchObject({
      attempts: 1,
      counted: 0,
    });
    const { outcome, orchestrator } = harness();
    await orchestrator.circuitBreaker('service').isolate();
    expect(await outcome(presets.standard({ handleError }), ok)).toBe('circuit_open');
  });

  it('opens no breaker on throttling, which it wants retried', async () => {
    expect(await conduct(presets.externalApi({ handleError }), status(429))).toMatchObject({
      attempts: 3,
      counted: 0,
    });
  });

  it('makes equal stacks of one function', () => {
    expect(presets.standard({ handleError })).toEqual(presets.standard({ handleError }));
  });
});

describe(`Holdfast's own refusal behind a cause`, () => {
  it.each([new CircuitOpenError({ retryAfterMs: 5 }), new DeadlineExceededError()])(
    'counts as it does by itself: %s',
    async (cause) => {
      for (const preset of [presets.database(), presets.externalApi()])
        expect(await conduct(preset, new Error('wrapped', { cause }))).toEqual({
          attempts: 1,
          counted: 0,
          gets: 'it',
        });
    },
  );
});

describe('a layer that is added to a preset stack', () => {
  it('classifies too', async () => {
    const { run, clock } = harness({ policies: { hedged: hedge(10) } });
    const work = always(status(404));
    run(presets.standard({ retry: false }), work, { retry: 3 });
    run(named('hedged', presets.standard()), work);
    await clock.advance('10s');
    expect(work).toHaveBeenCalledTimes(2);
  });
});

describe('a business error', () => {
  const cause = coded('ECONNREFUSED');

  it.each([
    new PermanentError('no', { cause }),
    Object.assign(new Error('no', { cause }), { retryable: false }),
  ])('is looked through by no policy', async (error) => {
    const connect = jest.fn();
    for (const policy of [reconnect({ connect }), presets.database(), presets.standard(), hedge(10)])
      expect(await conduct(policy, error)).toEqual({ attempts: 1, counted: 0, gets: 'it' });
    expect(connect).not.toHaveBeenCalled();
  });
});

describe('a wait that the dependency asks for', () => {
  const twice = { kind: 'twice' };
  const strategies = {
    twice: () => ({ execute: (next, context) => next(context).catch(() => context.nextAttempt().run(next)) }),
  };
  const unjudging = { classify: false };

  async function startsUnder(policy, first, options = { classify: true }) {
    const { run, clock } = harness({ strategies, ...options });
    const starts = [];
    const call = run(policy, () => (starts.push(clock.now()) === 1 ? first() : 'ok'));
    await clock.advance('5m');
    return [starts.map((start) => start - starts[0]), call.summary];
  }
  const asking =
    (seconds, fields = {}) =>
    () =>
      Promise.reject(Object.assign(status(503, { 'Retry-After': seconds }), fields));

  it.each([
    ['a retry', atOnce()],
    ['a hedge', hedge(10)],
    ['a reconnection', reconnect({ connect() {}, handleError: () => true })],
    [
      'a retry around a retry that gave up',
      combine(atOnce({ handleError: () => true }), retry({ maxAttempts: 1, wrapExhausted: true })),
    ],
    [
      'a retry of what a fallback gave',
      combine(atOnce({ handleResult: (value) => value === 'spare' }), fallback({ value: 'spare' })),
    ],
    [
      'a retry that does not classify, around a breaker that does',
      combine(atOnce(unjudging), circuitBreaker()),
    ],
    [
      'a hedge that does not classify, around a retry that waits',
      combine(hedge({ delay: 10, ...unjudging }), atOnce({ maxAttempts: 2 })),
    ],
    [`a strategy of one's own`, twice],
  ])('binds %s', async (_, policy) => {
    const [starts, summary] = await startsUnder(policy, asking('2'));
    expect([starts.slice(0, 2), summary]).toEqual([[0, 2000], 'ok']);
  });

  it('binds a retry of a response that handleResult refuses', async () => {
    const policy = atOnce({ handleResult: (value) => value.status === 202 });
    const pending = () => new Response(null, { status: 202, headers: { 'retry-after-ms': '1500' } });
    expect(await startsUnder(policy, pending)).toEqual([[0, 1500], 'ok']);
  });

  it.each([
    atOnce(),
    hedge(10),
    reconnect({ connect() {}, handleError: () => true }),
    twice,
    combine(atOnce(), atOnce()),
  ])('ends the call with the error that asked, if it is too long for %j', async (policy) => {
    expect(await startsUnder(policy, asking('3600'))).toEqual([[0], 'status 503']);
  });

  it(`is obeyed beyond a minute if the retry's maxRetryAfter allows`, async () => {
    expect(await startsUnder(atOnce({ maxRetryAfter: '2m' }), asking('90'))).toEqual([[0, 90_000], 'ok']);
  });

  it('holds back a hedge that was in a queue, and a retry that was in its backoff', async () => {
    const queued = combine(hedge(0), bulkhead({ maxConcurrent: 1, maxQueue: 1 }), circuitBreaker());
    expect(await startsUnder(queued, asking('2'))).toEqual([[0, 2000], 'ok']);

    const { run, clock } = harness({ classify: true });
    const work = controlled();
    run(combine(hedge(0), retry({ backoff: backoff.fixed(100) })), work);
    work.attempts[0].reject(new Error('down'));
    await clock.advance(50);
    work.attempts[1].reject(status(429, { 'retry-after': '1' }));
    await clock.advance(999);
    expect(work.attempts).toHaveLength(2);
    await clock.advance(1);
    expect(work.attempts).toHaveLength(4);
  });

  it('is read from headers only by a policy that classifies', async () => {
    expect(await startsUnder(atOnce(), asking('2'), {})).toEqual([[0, 0], 'ok']);
    expect(await startsUnder(atOnce(), asking('2', { retryAfterMs: 70 }), {})).toEqual([[0, 70], 'ok']);
  });

  it(`is left to a test's own executor, which may skip it`, async () => {
    const retryExecutor = {
      execute: (run) => run.attempt().catch((error) => (run.delayAfterError(error), run.attempt())),
    };
    expect(await startsUnder(atOnce(), asking('30'), { classify: true, retryExecutor })).toEqual([
      [0, 0],
      'ok',
    ]);
  });
});

describe('a breaker that does not classify', () => {
  async function hintAfter(errors, policy = circuitBreaker(5)) {
    const { outcome, logger } = harness();
    for (const error of errors) await outcome(policy, always(error));
    const [[, fields]] = logger.warn.mock.calls;
    return [fields.to, fields.hint];
  }

  it('says when it has opened on mistakes, and names the option', async () => {
    expect(await hintAfter([503, 404, 404, 402, 404].map((code) => status(code)))).toEqual([
      'open',
      expect.stringMatching(/mistakes.*classify: true/),
    ]);
  });

  it('says nothing of an outage, or of what its own handleError has chosen', async () => {
    expect(await hintAfter([503, 503, 503, 503, 404].map((code) => status(code)))).toEqual([
      'open',
      undefined,
    ]);
    expect(
      await hintAfter([status(404)], circuitBreaker({ failureThreshold: 1, handleError: () => true })),
    ).toEqual(['open', undefined]);
  });
});

describe('the classifier port', () => {
  it('is not asked about a call that succeeds, and once about an error that three layers see', async () => {
    const errorClassifier = { classify: jest.fn(() => ({ kind: 'mistake' })) };
    const { outcome } = harness({ errorClassifier, classify: true });
    await outcome(combine(fallback({ value: 0 }), hedge(10), presets.standard()), ok);
    expect(errorClassifier.classify).not.toHaveBeenCalled();
    await outcome(presets.standard(), fail);
    expect(errorClassifier.classify).toHaveBeenCalledTimes(1);
  });

  it(`takes a recogniser of one's own, through the container too`, async () => {
    const container = new Container();
    bindResilience(container, { classify: true, clock: new ManualClock() });
    const classifier = createErrorClassifier(({ code }) =>
      code === 'NO_FUNDS' ? { kind: 'mistake' } : undefined,
    );
    container.rebindSync(TOKENS.ErrorClassifier).toConstantValue(classifier);
    const work = always(new Error('failed', { cause: coded('NO_FUNDS') }));
    await expect(container.get(TOKENS.Orchestrator).executeWithPolicy(atOnce(), work)).rejects.toThrow(
      'failed',
    );
    expect(work).toHaveBeenCalledTimes(1);
  });

  it.each([
    ['throws', { classify: () => JSON.parse('{') }],
    ['answers nonsense', { classify: () => 'mistake' }],
    ['rejects', { classify: () => Promise.reject(new Error('late')) }],
    ['has a recogniser that answers nonsense', createErrorClassifier(() => ({ kind: 'mistaken' }))],
  ])('leaves the error unknown and logs, if it %s', async (_, errorClassifier) => {
    const logger = { debug() {}, warn: jest.fn() };
    expect(await conduct(atOnce(), status(404), { errorClassifier, logger, classify: true })).toMatchObject({
      attempts: 3,
      gets: 'it',
    });
    expect(logger.warn).toHaveBeenCalledWith('The error classifier failed', expect.anything());
  });

  it('refuses a classify that is no flag', () => {
    expect(() => harness({ classify: 'yes' })).toThrow('classify must be true or false, got "yes"');
  });
});

describe('a hostile error', () => {
  const throwing = () => {
    throw new Error('trap');
  };
  const cyclic = new Error('cyclic');
  cyclic.cause = new Error('inner', { cause: cyclic });
  const revoked = Proxy.revocable({}, {});
  revoked.revoke();
  const keys = ['code', 'name', 'cause', 'status', 'response', 'headers', 'retryable', 'retryAfterMs'];

  it.each([
    ['a cyclic cause', () => cyclic],
    [
      'getters that throw',
      () => Object.defineProperties({}, Object.fromEntries(keys.map((key) => [key, { get: throwing }]))),
    ],
    [
      'a proxy that throws',
      () => new Proxy({}, { get: throwing, has: throwing, getPrototypeOf: throwing, ownKeys: throwing }),
    ],
    ['a revoked proxy', () => revoked.proxy],
    ['a huge header', () => ({ headers: { 'retry-after': '9'.repeat(1e6) } })],
    ['headers that throw', () => ({ headers: { get: throwing } })],
    [
      'an endless cause',
      () => ({
        get cause() {
          return Object.create(this);
        },
      }),
    ],
    ['a symbol', () => Symbol('thrown')],
    ['null', () => null],
  ])('with %s is unknown, and reaches the caller', async (_, make) => {
    const error = make();
    expect(createErrorClassifier().classify(error)).toEqual({ kind: 'unknown' });
    const { call, clock } = harness({ classify: true });
    let attempts = 0;
    const policy = combine(
      circuitBreaker({ classify: false }),
      reconnect({ connect() {} }),
      hedge({ delay: '1m', maxAttempts: 1 }),
      presets.standard(),
    );
    const isSame = call(policy, () => (attempts++, Promise.reject(error))).catch(
      (caught) => caught === error,
    );
    await clock.advance('10s');
    expect([await isSame, attempts]).toEqual([true, 3]);
  });
});

describe('a policy that replaces a named default', () => {
  const handleError = (error) => error.message !== 'declined';

  it('keeps the predicates of its layers of the same kind, and changes the numbers', async () => {
    const policy = named(
      'service',
      combine(retry({ maxAttempts: 2, handleError }), circuitBreaker({ handleError })),
    );
    const options = { policies: { service: combine(atOnce({ maxAttempts: 4 }), circuitBreaker(9)) } };
    expect(await conduct(policy, new Error('declined'), options)).toMatchObject({ attempts: 1, counted: 0 });
    expect(await conduct(policy, new Error('down'), options)).toMatchObject({ attempts: 4, counted: 4 });
  });

  it(`keeps a preset's care, unless it has its own word`, async () => {
    const replacedBy = async (service, preset, error) =>
      (await conduct(named('service', preset), error, { policies: { service } })).attempts;
    expect([
      await replacedBy(atOnce(), presets.standard(), status(404)),
      await replacedBy(atOnce({ classify: false }), presets.standard(), status(404)),
      await replacedBy(atOnce(), presets.database(), coded('ECONNRESET')),
      await replacedBy(atOnce({ handleError }), presets.database(), coded('ECONNRESET')),
    ]).toEqual([1, 3, 1, 3]);
  });

  it('leaves each use case its own', async () => {
    const { outcome } = harness({ policies: { pay: atOnce() } });
    const attemptsUnder = async (own) => {
      const work = always(new Error('declined'));
      await outcome(named('pay', retry({ handleError: own })), work);
      return work.mock.calls.length;
    };
    expect([await attemptsUnder(handleError), await attemptsUnder(() => true)]).toEqual([1, 3]);
  });
});

describe('the errors of a second copy of the package', () => {
  let copy;
  jest.isolateModules(() => (copy = jest.requireActual('../../../src/domain/errors')));
  const own = jest.requireActual('../../../src/domain/errors');

  it('are instances of their own class alone', () => {
    class Special extends own.TimeoutError {}
    const error = new copy.TimeoutError({ timeoutMs: 1 });
    expect(copy.TimeoutError).not.toBe(own.TimeoutError);
    expect(
      [own.ResilienceError, own.TimeoutError, own.CircuitOpenError, own.PermanentError, Special].map(
        (type) => error instanceof type,
      ),
    ).toEqual([true, true, false, false, false]);
    expect(new copy.PermanentError('no')).toBeInstanceOf(own.PermanentError);
    expect([coded('timeout'), { ...error }].map((other) => other instanceof own.ResilienceError)).toEqual([
      false,
      false,
    ]);
  });

  it('are read by the failure table', async () => {
    const { outcome } = harness();
    expect(await outcome(fallback({ value: 'spare' }), always(new copy.CircuitOpenError()))).toBe('spare');
    const work = always(new copy.TimeoutError({ timeoutMs: 1 }));
    await outcome(atOnce(), work, { idempotent: false });
    expect(work).toHaveBeenCalledTimes(1);
  });
});
