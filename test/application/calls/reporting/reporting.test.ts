import { backoff, policies } from 'holdfast';
import { fail, failing, hang, harness, ok, taking, times } from '../../../support/harness';

const { circuitBreaker, combine, fallback, none, rateLimit, retry } = policies;

describe('metrics', () => {
  it('count each call once, in all and by name', async () => {
    const { outcome, orchestrator } = harness();
    await outcome(none(), ok, { name: '__proto__' });
    await outcome(fallback({ value: 1 }), fail, { name: 'b' });
    await outcome(none(), fail, { name: 'b' });
    await outcome(none(), hang, { name: undefined });
    const metrics = orchestrator.metrics();
    expect(metrics).toMatchObject({ totalOperations: 4, successfulOperations: 2, failedOperations: 1 });
    expect(Object.keys(metrics.byName)).toEqual(['__proto__', 'b', '(unnamed)']);
    expect(metrics.byName.b).toMatchObject({ totalOperations: 2, failedOperations: 1, fallbackCount: 1 });
  });

  it('are a snapshot', async () => {
    const { call, orchestrator } = harness();
    await call(none(), ok);
    const before = orchestrator.metrics();
    await call(none(), ok);
    expect(before.byName.service.totalOperations).toBe(1);
  });
});

describe('events', () => {
  it('tell how each call ended and how long it took', async () => {
    const { run, clock, events, orchestrator } = harness();
    const [successes, failures] = [events('success'), events('failure')];
    run(none(), taking(clock, 5));
    run(none(), taking(clock, 7, fail));
    await clock.advance(10);
    expect(successes).toEqual([{ type: 'success', name: 'service', durationMs: 5 }]);
    expect(failures).toEqual([{ type: 'failure', name: 'service', durationMs: 7, error: new Error('down') }]);
    expect(orchestrator.metrics()).toMatchObject({ successfulOperations: 1, failedOperations: 1 });
  });

  it('stop for the subscription that ends, also in the middle of an event', async () => {
    const { call, orchestrator } = harness();
    const listener = jest.fn();
    const stop = orchestrator.on('success', () => stop());
    const stopFirst = orchestrator.on('success', listener);
    orchestrator.on('success', listener);
    await call(none(), ok);
    stopFirst();
    stopFirst();
    await call(none(), ok);
    expect(listener).toHaveBeenCalledTimes(3);
  });

  it('refuse a type that does not exist, and a listener that is no function', () => {
    const { orchestrator } = harness();
    expect(() => orchestrator.on('retyr', ok)).toThrow('There is no event "retyr". Did you mean "retry"?');
    expect(() => orchestrator.on('retry')).toThrow('A listener must be a function');
  });
});

describe('a broken observer', () => {
  const throwing = () => {
    throw new Error('broken');
  };

  it.each([
    ['throws', throwing],
    ['rejects', async () => throwing()],
  ])('that %s changes no outcome, and does not silence the next listener', async (_, broken) => {
    const { outcome, orchestrator, events } = harness({
      logger: { debug: broken, warn: broken },
      metrics: { increment: broken, snapshot: broken },
    });
    for (const type of ['retry', 'success', 'failure', 'circuitChange']) orchestrator.on(type, broken);
    const retries = events('retry');
    expect(await outcome(retry({ backoff: backoff.fixed(0) }), failing(1))).toBe('ok');
    expect(await outcome(circuitBreaker(1), fail)).toBe('down');
    expect(retries).toHaveLength(1);
  });

  it('is logged', async () => {
    const { call, orchestrator, logger } = harness();
    orchestrator.on('success', throwing);
    await call(none(), ok);
    expect(logger.warn.mock.calls).toEqual([['A listener failed', { error: 'Error' }]]);
  });
});

describe('the log', () => {
  it(`has state changes at warn and decisions at debug, and none of the user's data`, async () => {
    const { outcome, logger } = harness();
    const policy = combine(
      retry({ backoff: backoff.fixed(0) }),
      circuitBreaker({ failureThreshold: 1, partitioned: true }),
    );
    const error = Object.assign(new Error('card 4242 refused'), { code: 'ECONNRESET' });
    await outcome(policy, failing(1, error), { partition: 'someone@example.com' });
    expect(logger.warn.mock.calls).toEqual([
      ['Circuit changed state', { type: 'circuitChange', name: 'service', from: 'closed', to: 'open' }],
    ]);
    expect(logger.debug.mock.calls).toEqual([
      ['Retrying', { type: 'retry', name: 'service', attempt: 1, delayMs: 0, error: 'Error (ECONNRESET)' }],
      [
        'Refused a call',
        { type: 'rejection', name: 'service', code: 'circuit_open', retryAfterMs: 30_000, observed: false },
      ],
    ]);
  });

  it('stays short in a storm of rejections, and then says how much it left out', async () => {
    const { call, clock, logger } = harness();
    const storm = (count) =>
      Promise.allSettled(times(count, () => call(rateLimit({ limit: 1, period: '1h' }), ok)));
    await storm(1001);
    expect(logger.debug).toHaveBeenCalledTimes(5);
    await clock.advance('10s');
    await storm(1);
    expect(logger.debug.mock.lastCall[1].suppressed).toBe(995);
  });

  it('stays short when a thousand names fail at once', async () => {
    const { call, logger } = harness();
    await Promise.allSettled(times(1000, (id) => call(circuitBreaker(1), fail, { name: `${id}` })));
    expect(logger.warn).toHaveBeenCalledTimes(100);
  });
});
