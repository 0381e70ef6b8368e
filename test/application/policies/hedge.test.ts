import { backoff, CancelledError, PermanentError, policies } from 'holdfast';
import { controlled, fail, hang, harness, ok, repeat, taking } from '../../support/harness';

const { combine, hedge } = policies;

/** Work whose attempts take these times and end in these ways. `starts` has when each began. */
function scripted(clock, ...attempts) {
  const starts = [];
  const signals = [];
  const work = ({ attempt, signal }) => {
    const [duration, end = () => attempt] = attempts[starts.push(clock.now()) - 1];
    signals.push(signal);
    return clock.sleep(duration).then(end);
  };
  return Object.assign(work, { starts, signals });
}

describe('hedge', () => {
  it('makes no second attempt for a call that is quick, and leaves no timer', async () => {
    const { run, clock } = harness();
    const work = scripted(clock, [99]);
    const call = run(hedge(100), work);
    await clock.advance(99);
    expect([call.value, work.starts, clock.pendingTimers]).toEqual([1, [0], 0]);
  });

  it('takes the first good result, and aborts only the losers, without waiting for them', async () => {
    const { run, clock, events, orchestrator } = harness();
    const hedges = events('hedge');
    const work = scripted(clock, [9000], [150], [9000, fail]);
    const call = run(hedge({ delay: 100, maxAttempts: 3 }), work);
    await clock.advance(250);
    expect([call.value, work.starts]).toEqual([2, [0, 100, 200]]);
    await clock.advance('1m');
    expect(work.signals.map(({ aborted }) => aborted)).toEqual([true, false, true]);
    expect(work.signals[0].reason).toBeInstanceOf(CancelledError);
    expect([hedges.map(({ attempt }) => attempt), orchestrator.metrics().hedgedAttempts]).toEqual([
      [2, 3],
      2,
    ]);
  });

  it('starts them all at once with a delay of 0', () => {
    const work = jest.fn(hang);
    harness().run(hedge({ delay: 0, maxAttempts: 3 }), work);
    expect(work).toHaveBeenCalledTimes(3);
  });

  it.each([
    ['an error', fail],
    ['a bad result', () => 'bad'],
  ])('starts the next attempt at once after %s', async (_, end) => {
    const { run, clock } = harness();
    const work = scripted(clock, [10, end], [500], [5]);
    const call = run(hedge({ delay: 100, maxAttempts: 3, handleResult: (value) => value === 'bad' }), work);
    await clock.advance(115);
    expect([call.value, work.starts]).toEqual([3, [0, 10, 110]]);
  });

  it('fails with the last error once every attempt has', async () => {
    const { run, clock } = harness();
    const call = run(hedge(10), scripted(clock, [50, () => Promise.reject('first')], [5, fail]));
    await clock.advance(49);
    expect(call.status).toBe('pending');
    await clock.advance(1);
    expect(call.error).toBe('first');
  });

  it('takes a business error for the answer', async () => {
    const { run, clock } = harness();
    const work = scripted(clock, [900], [5, () => Promise.reject(new PermanentError('declined'))]);
    const call = run(hedge({ delay: 10, maxAttempts: 3 }), work);
    await clock.advance(15);
    expect([call.summary, work.signals[0].aborted, work.starts]).toEqual(['declined', true, [0, 10]]);
  });

  it.each([
    [500, [0, 501]],
    [61_000, [0]],
  ])('after an error that asks for %i ms starts at %j', async (retryAfterMs, starts) => {
    const { run, clock } = harness();
    const work = scripted(clock, [1, () => Promise.reject({ retryAfterMs })], [1]);
    const call = run(hedge(10), work);
    await clock.advance('2m');
    expect([work.starts, call.status]).toEqual([starts, starts.length === 2 ? 'fulfilled' : 'rejected']);
  });

  it(`lets a breaker's probe finish when the breaker refuses the hedge`, async () => {
    const { run, outcome, clock, orchestrator } = harness();
    const breaker = policies.circuitBreaker(1, '1s');
    await outcome(breaker, fail);
    await clock.advance('1s');
    const call = run(combine(hedge(10), breaker), taking(clock, 50));
    await clock.advance(50);
    expect([call.value, orchestrator.circuitBreaker('service').state]).toEqual(['ok', 'closed']);
  });

  it('does not hold a loser against the breaker', async () => {
    const { run, clock, orchestrator } = harness();
    run(combine(hedge(10), policies.circuitBreaker(1)), scripted(clock, [50, fail], [5]));
    await clock.advance(100);
    expect(orchestrator.metrics().circuitBreakerTrips).toBe(0);
  });

  it('stops when the caller aborts', async () => {
    const { run, clock } = harness();
    const [work, caller] = [controlled(), new AbortController()];
    const call = run(hedge({ delay: 10, maxAttempts: 5 }), work, { signal: caller.signal });
    await clock.advance(15);
    caller.abort('left');
    expect(clock.pendingTimers).toBe(0);
    work.attempts[0].reject(new Error());
    await clock.advance('1s');
    expect([call.error, work.attempts.map(({ context }) => context.signal.reason)]).toEqual([
      'left',
      ['left', 'left'],
    ]);
  });

  it.each([
    ['is slow', [500], [0]],
    ['fails', [5, fail], [0]],
    [
      'fails in a way that says it is safe to repeat',
      [50, () => Promise.reject({ retryable: true })],
      [0, 50],
    ],
  ])('never runs work that is not idempotent side by side: when it %s', async (_, first, starts) => {
    const { run, clock } = harness();
    const work = scripted(clock, first, [500]);
    run(hedge({ delay: 0, maxAttempts: 3 }), work, { idempotent: false });
    await clock.advance('1s');
    expect(work.starts).toEqual(starts);
  });

  it('at a percentile waits for samples, and then stays there although it cuts the slow calls short', async () => {
    const { run, clock, orchestrator } = harness();
    const policy = hedge({ delay: { percentile: 0.9 } });
    const calls = (count) =>
      repeat(count, async (index) => {
        const work = scripted(clock, [10 * (1 + (index % 20))], [1]);
        run(policy, work);
        const start = clock.now();
        await clock.advance(200);
        return work.starts[1] - start;
      });
    await calls(20);
    expect(orchestrator.metrics().hedgedAttempts).toBe(0);
    expect(new Set((await calls(1200)).filter(Number.isFinite))).toEqual(new Set([180]));
  });
});

describe('a budget', () => {
  const budget = { ratio: 0.1, minPerSecond: 0, window: '10s' };
  const retry = (more = {}) => policies.retry({ backoff: backoff.fixed(0), budget, ...more });

  it('caps retries as a share of calls, and then passes the real error on', async () => {
    const { outcome, orchestrator, events } = harness();
    const spent = events('budgetSpent');
    expect(new Set(await repeat(100, () => outcome(retry(), fail)))).toEqual(new Set(['down']));
    expect(orchestrator.metrics()).toMatchObject({ retryAttempts: 10, budgetRejections: 100 });
    expect(spent).toHaveLength(100);
  });

  it('allows its minimum to light traffic, afresh in each window', async () => {
    const { outcome, orchestrator, clock } = harness();
    const policy = retry({ maxAttempts: 99, budget: { ratio: 0, minPerSecond: 0.5 } });
    await outcome(policy, fail);
    await clock.advance('10s');
    await outcome(policy, fail);
    expect(orchestrator.metrics().retryAttempts).toBe(10);
  });

  it('is one for a retry and a hedge, and counts each call once', async () => {
    const { outcome, orchestrator } = harness();
    await repeat(100, () => outcome(combine(retry(), hedge({ delay: 0, budget })), fail));
    const { retryAttempts, hedgedAttempts } = orchestrator.metrics();
    expect(retryAttempts + hedgedAttempts).toBe(10);
  });

  it('can be spent by a hedge on what a retry saved under the same name', async () => {
    const { outcome, orchestrator } = harness();
    await repeat(19, () => outcome(retry(), ok));
    await outcome(hedge({ delay: 0, maxAttempts: 9, budget }), hang);
    expect(orchestrator.metrics().hedgedAttempts).toBe(2);
  });

  it('keeps what was spent when it is registered anew, and needs a name', async () => {
    const { outcome, orchestrator } = harness({ policies: { service: retry() } });
    await repeat(20, () => outcome(policies.named('service'), fail));
    orchestrator.register('service', retry({ maxAttempts: 99, budget: { ...budget, ratio: 0.2 } }));
    await outcome(policies.named('service'), fail);
    expect(orchestrator.metrics().retryAttempts).toBe(4);
    expect(await outcome(retry(), ok, { name: undefined })).toBe('configuration');
  });
});
