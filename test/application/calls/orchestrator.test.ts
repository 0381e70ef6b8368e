import { backoff, policies } from 'holdfast';
import { fail, failing, hang, harness, ok, taking, track } from '../../support/harness';

const { circuitBreaker, combine, fallback, named, none, retry, timeout } = policies;

const operation = (more = {}) => ({ operationId: 'payments', resiliencePolicy: none, execute: ok, ...more });

describe('combined policies', () => {
  const quickRetry = retry({ maxAttempts: 5, backoff: backoff.fixed(10) });

  it('retry, record each attempt in the breaker, and time each attempt', async () => {
    const { run, clock, orchestrator } = harness();
    const starts = [];
    const call = run(
      combine(quickRetry, circuitBreaker(3), timeout(100)),
      () => (starts.push(clock.now()), hang()),
    );
    await clock.advance('1s');
    expect([call.summary, starts]).toEqual(['circuit_open', [0, 110, 220]]);
    expect(orchestrator.metrics()).toMatchObject({
      retryAttempts: 3,
      timeoutCount: 3,
      circuitBreakerTrips: 1,
    });
  });

  it('in the other order time the whole call, and record it once', async () => {
    const { run, clock, orchestrator } = harness();
    const work = taking(clock, 40, fail);
    const call = run(combine(timeout(120), combine(circuitBreaker(3), combine(quickRetry))), work);
    await clock.advance('1s');
    expect([call.summary, work.mock.calls.length]).toEqual(['timeout', 3]);
    expect(orchestrator.circuitBreaker('service').stats.consecutiveFailures).toBe(1);
  });

  it('run the work as it is when there are none', async () => {
    expect(await harness().call(combine(), ok)).toBe('ok');
  });
});

describe('executeOperation', () => {
  it('runs a class under the policy that it declares, with its own this', async () => {
    class Charge {
      operationId = 'payments';
      gateway = failing(1);
      resiliencePolicy() {
        return retry({ backoff: backoff.fixed(0) });
      }
      async execute({ name, attempt }) {
        return [await this.gateway(), name, attempt];
      }
    }
    expect(await harness().orchestrator.executeOperation(new Charge())).toEqual(['ok', 'payments', 2]);
  });

  it(`lays the call's options over the operation's own`, async () => {
    const { orchestrator } = harness();
    const charge = operation({
      resiliencePolicy: () => policies.rateLimit(10),
      executionOptions: () => ({ cost: 4, deadline: 50 }),
      execute: ({ deadline }) => deadline.remaining(),
    });
    expect(await orchestrator.executeOperation(charge, { cost: undefined, deadline: 90 })).toBe(50);
    await orchestrator.executeOperation(charge, { cost: 1 });
    expect(orchestrator.rateLimiter('payments').stats.available).toBe(5);
  });

  it(`obeys both the operation's signal and the caller's`, async () => {
    for (const aborting of [0, 1]) {
      const { orchestrator, clock } = harness();
      const callers = [new AbortController(), new AbortController()];
      const charge = operation({ execute: hang, executionOptions: () => ({ signal: callers[0].signal }) });
      const call = track(orchestrator.executeOperation(charge, { signal: callers[1].signal }));
      callers[aborting].abort('left');
      await clock.advance(0);
      expect(call.summary).toBe('left');
    }
  });

  it.each([
    [undefined, 'An operation must be an object with operationId'],
    [ok, 'got a function'],
    [operation({ operationId: undefined }), `An operation's operationId must be a string`],
    [operation({ resiliencePolicy: () => retry(0) }), 'retry.maxAttempts'],
    [operation({ resiliencePolicy: () => undefined }), 'The policy must be a policy'],
  ])('rejects, and never throws, for a malformed operation (%#)', async (malformed, message) => {
    const { orchestrator } = harness();
    await expect(orchestrator.executeOperation(malformed)).rejects.toThrow(message);
    expect(orchestrator.metrics()).toMatchObject({ totalOperations: 1, failedOperations: 1 });
  });
});

describe(`a call's options`, () => {
  it.each([
    [{ singal: 1 }, 'A call has no option "singal". Did you mean "signal"?'],
    [{ signal: new AbortController() }, 'options.signal must be an AbortSignal'],
    [{ name: 7 }, 'options.name must be a string'],
    [{ partition: 7 }, 'options.partition must be a string'],
    [{ cost: -1 }, 'options.cost must be a whole number from 0'],
    [{ priority: 256 }, 'options.priority must be a whole number from 0 to 255'],
    [{ idempotent: 'no' }, 'options.idempotent must be true or false'],
    [{ deadline: { remaining: () => NaN } }, 'options.deadline must be a Deadline'],
    [{ deadline: new Date() }, 'options.deadline must be a Deadline or a duration'],
    [Promise.resolve({}), `A call's options must be an object, got a Promise`],
    ['payments', `A call's options must be an object`],
  ])('are checked: %j', async (options, message) => {
    await expect(harness().orchestrator.executeWithPolicy(none(), ok, options)).rejects.toThrow(message);
  });

  it(`may come from a class, as may a policy's`, async () => {
    class Options {
      get idempotent() {
        return false;
      }
    }
    class Picky {
      #wanted = 'other';
      handleError(error) {
        return error.message === this.#wanted;
      }
    }
    const { orchestrator } = harness();
    await expect(orchestrator.executeWithPolicy(retry(), fail, new Options())).rejects.toThrow('down');
    await expect(orchestrator.executeWithPolicy(retry(new Picky()), fail)).rejects.toThrow('down');
  });

  it('include work that must be a function, which no fallback hides', async () => {
    await expect(harness().call(fallback({ value: 1 }), Promise.resolve())).rejects.toThrow(
      'The work must be a function, got a Promise',
    );
  });
});

describe('registered policies', () => {
  const timeAllowed = ({ deadline }) => deadline?.remaining();

  it('are called by name', async () => {
    const { orchestrator } = harness({ policies: { search: timeout(5) } });
    expect(await orchestrator.call('search', (context) => [context.name, timeAllowed(context)])).toEqual([
      'search',
      5,
    ]);
  });

  it('are never skipped when the name is unknown', async () => {
    const { orchestrator } = harness({ policies: { search: none() } });
    await expect(orchestrator.call('serach', ok)).rejects.toThrow(
      'No policy is registered as "serach". Did you mean "search"?',
    );
    await expect(orchestrator.call('toString', ok)).rejects.toThrow('No policy is registered');
    await expect(orchestrator.call(undefined, ok)).rejects.toThrow('must be a string');
  });

  it('take the place of a default for as long as they are registered', async () => {
    const { orchestrator, call } = harness();
    const policy = named('search', timeout(1));
    expect(await call(policy, timeAllowed)).toBe(1);
    orchestrator.register('search', timeout(2));
    expect(await call(policy, timeAllowed)).toBe(2);
    expect([orchestrator.unregister('search'), orchestrator.unregister('search')]).toEqual([true, false]);
    expect(await call(policy, timeAllowed)).toBe(1);
  });

  it('are found whatever the letter case and separators, and an exact match first', async () => {
    const { orchestrator, call } = harness({ policies: { userService: timeout(1) } });
    const policy = named('user-service', timeout(9));
    expect(await call(policy, timeAllowed)).toBe(1);
    orchestrator.register({ 'user-service': timeout(2), USER_SERVICE: timeout(3) });
    expect(await call(policy, timeAllowed)).toBe(2);
  });

  it('may refer to one another, in any order', async () => {
    const { orchestrator } = harness({
      policies: { outer: combine(retry(), named('base')), base: timeout(3) },
    });
    expect(await orchestrator.call('outer', timeAllowed)).toBe(3);
  });

  it.each([
    [combine(retry(), fallback({ value: 1 })), 'holds a fallback, whose type would be lost'],
    [named('bad'), '"bad" refers to itself'],
    [named('missing'), 'No policy is registered as "missing"'],
    [{ kind: 'retri' }, 'No strategy runs'],
    [undefined, 'The policy for "bad" must be a policy'],
  ])('are all refused if one is wrong (%#)', async (bad, message) => {
    const { orchestrator } = harness({ policies: { good: timeout(1) } });
    expect(() => orchestrator.register({ good: timeout(2), bad })).toThrow(message);
    expect(await orchestrator.call('good', timeAllowed)).toBe(1);
    expect(orchestrator.unregister('bad')).toBe(false);
  });

  it('are bounded in number', () => {
    const many = Object.fromEntries(Array.from({ length: 10_001 }, (_, index) => [index, none()]));
    expect(() => harness({ policies: many })).toThrow('At most 10000 policies');
  });
});

describe('close', () => {
  it('refuses new calls, lets running ones finish, and closes each store once', async () => {
    const store = { open: jest.fn(), close: jest.fn() };
    const { orchestrator, run, outcome, clock } = harness({ breakerStore: store, rateLimiter: store });
    const running = run(retry(), failing(1));
    await Promise.all([orchestrator.close(), orchestrator.close()]);
    expect(await outcome(none(), ok)).toBe('shutting_down');
    await clock.advance('1s');
    expect([running.value, store.close.mock.calls.length]).toEqual(['ok', 1]);
  });

  it('closes the other stores when one fails to, and says so', async () => {
    const [broken, sound] = [fail, jest.fn()].map((close) => ({ open: ok, close }));
    const { orchestrator } = harness({ breakerStore: broken, rateLimiter: sound });
    await expect(orchestrator.close()).rejects.toMatchObject({
      code: 'infrastructure',
      cause: new Error('down'),
    });
    expect(sound.close).toHaveBeenCalled();
  });
});
