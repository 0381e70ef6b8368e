import { getEventListeners } from 'node:events';
import { backoff, policies } from 'holdfast';
import { controlled, fail, hang, harness, ok, times } from '../../../support/harness';

/** Runs a call under a strategy that the test writes. */
function under(execute, options = {}, work = ok) {
  const test = harness({ strategies: { own: () => ({ execute }) } });
  return { ...test, result: test.call({ kind: 'own' }, work, options) };
}

const STOP = { cause: 'caller', reason: 'stopped' };

describe('a context', () => {
  it('can be cancelled only if something could, and has one signal', async () => {
    const look = (_, context) => [
      context.cancellable,
      context.derive().cancellable,
      context.signal === context.signal,
    ];
    expect([await under(look).result, await under(look, { deadline: 5 }).result]).toEqual([
      [false, true, true],
      [true, true, true],
    ]);
  });

  it('is cancelled once, with those derived from it later, and keeps no timer then', async () => {
    const timer = { cancel: jest.fn() };
    const { result, logger } = under(async (next, context) => {
      const derived = context.derive();
      derived.watch(() => JSON.parse('{'));
      derived.cancel(STOP);
      derived.cancel({ cause: 'timeout', reason: 'again' });
      derived.own(timer, false);
      return [derived.derive().cancellation, await next(derived).catch((reason) => reason)];
    });
    expect([await result, timer.cancel.mock.calls.length]).toEqual([[STOP, 'stopped'], 1]);
    expect(logger.warn.mock.calls).toEqual([['A watcher failed', { error: 'SyntaxError' }]]);
  });

  it('is not cancelled once its step has ended', async () => {
    const { result } = under(async (next, context) => {
      const derived = context.derive();
      await derived.run(next);
      derived.cancel(STOP);
      return derived.signal.aborted;
    });
    expect(await result).toBe(false);
  });

  it('that is cancelled takes no permit, and one of a stranger gets past no policy', async () => {
    const strategies = {
      late: () => ({
        execute: (next, context) => ((context = context.derive()), context.cancel(STOP), next(context)),
      }),
      copy: () => ({ execute: (next, context) => next({ call: context.call }) }),
    };
    const { outcome } = harness({ strategies });
    expect(await outcome(policies.combine({ kind: 'late' }, policies.rateLimit(1)), ok)).toBe('stopped');
    expect(await outcome(policies.rateLimit(1), ok)).toBe('ok');
    expect(await outcome(policies.combine({ kind: 'copy' }, policies.fallback({ value: 0 })), ok)).toBe(
      'configuration',
    );
  });

  it('tells who cancelled it', async () => {
    const [caller, work] = [new AbortController(), controlled()];
    const { run, clock } = harness();
    run(policies.none(), work, { signal: caller.signal });
    run(policies.hedge(0), work);
    caller.abort();
    work.attempts[2].resolve();
    await clock.advance(0);
    expect(work.attempts.map(({ context }) => context.cancellation?.cause)).toEqual([
      'caller',
      'superseded',
      undefined,
    ]);
    expect(work.attempts[1].context.signal.reason.policyName).toBe('service');
  });
});

describe(`a caller's signal`, () => {
  it('has one listener while any call follows it, and still ends the last', async () => {
    const [{ run, clock }, caller, work] = [harness(), new AbortController(), controlled()];
    const calls = times(3, () => run(policies.none(), work, { signal: caller.signal }));
    work.attempts[0].resolve('ok');
    await clock.advance(0);
    expect(getEventListeners(caller.signal, 'abort')).toHaveLength(1);
    caller.abort('left');
    calls.push(run(policies.none(), work, { signal: caller.signal }));
    await clock.advance(0);
    expect([calls.map(({ summary }) => summary), work.attempts.length]).toEqual([
      ['ok', 'left', 'left', 'left'],
      3,
    ]);
  });
});

describe('a deadline', () => {
  it('starts no work once it has passed, and no wait that would reach it', async () => {
    const work = jest.fn();
    const { run, clock, outcome, events } = harness({
      strategies: { slow: () => ({ execute: (next, context) => ((deadline.left = 0), next(context)) }) },
    });
    const deadline = {
      left: 50,
      remaining: () => deadline.left,
      get expired() {
        return deadline.left === 0;
      },
    };
    const late = run({ kind: 'slow' }, work, { deadline });
    await clock.advance(0);
    expect([late.error, work.mock.calls]).toMatchObject([
      { code: 'deadline_exceeded', policyName: 'service' },
      [],
    ]);
    expect(await outcome(policies.retry({ backoff: backoff.fixed(50) }), fail, { deadline: 50 })).toBe(
      'down',
    );
    const hedges = events('hedge');
    run(policies.hedge(50), hang, { deadline: 50 });
    expect(clock.pendingTimers).toBe(1);
    await clock.advance(50);
    expect(hedges).toEqual([]);
  });

  it('cuts off at once a call whose cache has nothing stale to give', async () => {
    const { call, outcome } = harness();
    await call(policies.cache(100), ok, { key: 'a' });
    expect(await outcome(policies.cache(100), ok, { key: 'a', deadline: 0 })).toBe('deadline_exceeded');
  });
});

describe('a wrong argument', () => {
  const { none, named, cache, coalesce, bulkhead, retry, fallback } = policies;
  const operation = { operationId: 'a', resiliencePolicy: none, execute: ok };

  it.each([
    [({ call }) => call(none(), ok, { name: '' }), 'options.name must be a string that is not empty'],
    [({ call }) => call(none(), ok, { key: 1 }), 'options.key must be a string'],
    [({ call }) => call(none(), ok, { signal: { aborted: false } }), 'options.signal must be an AbortSignal'],
    [({ call }) => call(none(), ok, { signal: new EventTarget() }), 'options.signal must be an AbortSignal'],
    [({ call }) => call(none(), ok, { signal: 0 }), 'options.signal must be an AbortSignal'],
    [({ call }) => call(none(), ok, { deadline: null }), 'options.deadline must be a Deadline or'],
    [({ call }) => call(undefined, ok, { name: undefined }), 'The policy must be a policy'],
    [({ call }) => call({ kind: 'named' }, ok, { name: undefined }), 'named.name must be'],
    [({ call }) => call({ kind: 'x' }, ok), 'Choose from: none, combine, named, retry'],
    [({ call }) => call({ kind: 'x' }, ok), 'A kind of your own needs an entry in the strategies option.'],
    [({ call }) => call(bulkhead(1), ok, { name: undefined }), 'give the policy a name option'],
    [
      ({ call }) => call(retry({ budget: {} }), ok, { name: undefined }),
      'A budget keeps its state under a name',
    ],
    [
      ({ call }) => call(retry({ handleError: async () => true }), fail),
      'handleError must answer true or false at once',
    ],
    [
      ({ call }) => call(cache(1), ok),
      { message: expect.stringMatching(/^The cache of "service" needs options.key/), policyName: 'service' },
    ],
    [({ call }) => call(coalesce(), ok), 'The coalesce of "service" needs options.key'],
    [({ call }) => call(bulkhead({ maxConcurrent: 1, partitioned: true }), ok), { policyName: 'service' }],
    [({ call }) => call(named('other'), ok), { policyName: 'other' }],
    [
      ({ call }) => call(named('other', fallback({ value: 1 })), ok),
      { message: expect.stringContaining('policies.named("other"))'), policyName: 'other' },
    ],
    [({ orchestrator }) => orchestrator.call('', ok), 'The name of a registered policy must be'],
    [
      ({ orchestrator }) => orchestrator.executeOperation({ ...operation, resiliencePolicy: none() }),
      'An operation must be an object with',
    ],
    [({ orchestrator }) => orchestrator.deadline('soon'), 'A deadline must be'],
    [({ orchestrator }) => orchestrator.bulkhead(''), 'The name must be'],
    [({ orchestrator }) => orchestrator.cache('a').invalidate('key', ''), 'The partition must be'],
    [({ orchestrator }) => orchestrator.on('retry', 1), 'A listener must be a function'],
    [
      ({ orchestrator, call }) => (orchestrator.close(), call(none(), ok)),
      { code: 'shutting_down', policyName: 'service' },
    ],
    [() => harness({ maxTimeout: 0 }), 'maxTimeout must be'],
    [() => harness({ strategies: 1 }), 'strategies must be an object that maps kinds to strategy factories'],
    [() => harness({ strategies: { none: ok } }), 'cannot replace the built-in kind "none"'],
    [() => harness({ strategies: { named: ok } }), 'cannot replace the built-in kind "named"'],
    [
      () => harness({ strategies: { own: () => ({}) } }).call({ kind: 'own' }, ok),
      'What strategies.own returns must be an object with an execute method',
    ],
  ])('is named: %#', async (attempt, expected) => {
    const failure = expect((async () => attempt(harness()))()).rejects;
    await (typeof expected === 'string' ? failure.toThrow(expected) : failure.toMatchObject(expected));
  });

  it('is not made of an operation that is not critical', async () => {
    const execute = ({ call }) => call.priority;
    expect(
      await harness().orchestrator.executeOperation({ ...operation, execute, isCritical: () => false }),
    ).toBe(128);
  });
});
