import fc from 'fast-check';
import { backoff, createOrchestrator, policies } from 'holdfast';
import { SystemClock } from '../../src/infrastructure/time/system-clock';
import { TimerHeap } from '../../src/infrastructure/time/timer-heap';
import { fail, failing, hang, ok, track } from '../support/harness';

afterEach(() => jest.useRealTimers());

describe('the system clock', () => {
  it('fires timers in order and never early, and not those that were cancelled', async () => {
    const clock = new SystemClock();
    const fired = [];
    await new Promise((done) => {
      const timers = [60, 0, 40, 20.5].map((delay, index) =>
        clock.setTimer(delay, () => {
          fired.push([timers[index].dueAt, clock.now()]);
          if (fired.length === 3) done();
        }),
      );
      timers[2].cancel();
      fired.expected = [0, 1, 3].map((index) => timers[index].dueAt).sort((a, b) => a - b);
    });
    expect(fired.map(([dueAt]) => dueAt)).toEqual(fired.expected);
    expect(fired.filter(([dueAt, at]) => at < dueAt)).toEqual([]);
  });

  it('lets what one timer sets off run before the next, also when a stall makes both due', async () => {
    const orchestrator = createOrchestrator();
    const policy = policies.combine(
      policies.timeout(20),
      policies.fallback({ value: 'spare' }),
      policies.timeout(1),
    );
    const stalling = () => (Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 30), hang());
    expect(await orchestrator.executeWithPolicy(policy, stalling)).toBe('spare');
  });

  it('does not fire a delay that is too long for setTimeout at once', async () => {
    const clock = new SystemClock();
    const callback = jest.fn();
    const timer = clock.setTimer(2 ** 32, callback);
    await new Promise((resolve) => clock.setTimer(5, resolve));
    timer.cancel();
    expect(callback).not.toHaveBeenCalled();
  });

  it('never goes back when fake timers come and go', () => {
    const clock = new SystemClock();
    const readings = [clock.now()];
    for (const change of [jest.useFakeTimers, jest.useFakeTimers, jest.useRealTimers]) {
      change();
      readings.push(clock.now());
    }
    expect(readings).toEqual(readings.toSorted((a, b) => a - b));
  });

  it('keeps its timers in order through any additions and removals', () => {
    const property = fc.property(
      fc.array(fc.tuple(fc.nat(20), fc.option(fc.nat())), { size: 'large' }),
      (steps) => {
        const heap = new TimerHeap();
        const model = [];
        for (const [dueAt, victim] of steps) {
          heap.add(model[model.push({ dueAt, id: Symbol() }) - 1]);
          if (victim !== null && victim % 3 === 0) heap.remove(model.splice(victim % model.length, 1)[0]);
        }
        for (const expected of model.toSorted((a, b) => a.dueAt - b.dueAt)) {
          expect(heap.first).toBe(expected);
          heap.remove(expected);
        }
        expect([heap.size, heap.first]).toEqual([0, undefined]);
      },
    );
    fc.assert(property, { seed: 1 });
  });
});

describe(`jest's fake timers, installed after the orchestrator has run`, () => {
  const orchestrator = createOrchestrator({ logger: { debug: ok, warn: ok } });
  const run = (policy, work) =>
    track(orchestrator.executeWithPolicy(policy, work, { name: expect.getState().currentTestName }));

  beforeEach(async () => {
    await orchestrator.executeWithPolicy(policies.timeout('1h'), ok);
    jest.useFakeTimers();
  });

  it.each([
    ['a timeout', () => run(policies.timeout('1h'), hang), 'timeout'],
    ['a backoff', () => run(policies.retry({ backoff: backoff.fixed('1h') }), failing(1)), 'ok'],
    ...[
      [policies.rateLimit({ limit: 1, period: '1h', maxWait: '2h' }), 'ok'],
      [policies.bulkhead({ maxConcurrent: 1, maxWait: '1h' }), 'bulkhead_full'],
    ].map(([policy, summary]) => [
      `a ${policy.kind}'s queue`,
      () => (run(policy, hang), run(policy, ok)),
      summary,
    ]),
  ])('move %s, to the millisecond', async (_, start, summary) => {
    const call = start();
    await jest.advanceTimersByTimeAsync(3_599_999);
    expect(call.summary).toBe('pending');
    await jest.advanceTimersByTimeAsync(1);
    expect([call.summary, jest.getTimerCount()]).toEqual([summary, 0]);
  });

  it('move a breaker, while a jump of the wall clock does not', async () => {
    run(policies.circuitBreaker(1, '30s'), fail);
    await jest.advanceTimersByTimeAsync(29_999);
    const handle = orchestrator.circuitBreaker(expect.getState().currentTestName);
    jest.setSystemTime(Date.now() + 3_600_000);
    expect(handle.state).toBe('open');
    jest.setSystemTime(Date.now() - 7_200_000);
    await jest.advanceTimersByTimeAsync(1);
    expect(handle.state).toBe('halfOpen');
  });

  it('move a timeout that is too long for setTimeout', async () => {
    const call = run(policies.timeout('60d'), hang);
    await jest.advanceTimersByTimeAsync(60 * 86_400_000 - 1);
    expect(call.summary).toBe('pending');
    await jest.advanceTimersByTimeAsync(1);
    expect(call.summary).toBe('timeout');
  });

  it('are left with no timer by a call that succeeds, and may be cleared at any time', async () => {
    run(policies.timeout(5), ok);
    await jest.advanceTimersByTimeAsync(0);
    expect(jest.getTimerCount()).toBe(0);
    run(policies.timeout(5), hang);
    jest.clearAllTimers();
    const call = run(policies.timeout(5), hang);
    await jest.advanceTimersByTimeAsync(5);
    expect(call.summary).toBe('timeout');
  });
});
