import { backoff, DeadlineExceededError, policies } from 'holdfast';
import {
  controlled,
  fail,
  failing,
  hang,
  harness,
  ok,
  summaries,
  taking,
  track,
} from '../../../support/harness';

const { bulkhead, combine, fallback, none, retry, timeout } = policies;
const timeLeft = ({ deadline }) => deadline?.remaining();

describe('a deadline', () => {
  it('counts down, and has children that never outlast it', async () => {
    const { orchestrator, clock } = harness();
    const deadline = orchestrator.deadline('1s');
    await clock.advance(400);
    expect([deadline.remaining(), deadline.child(100).remaining(), deadline.child('1h').remaining()]).toEqual(
      [600, 100, 600],
    );
    expect(deadline.expired).toBe(false);
    await clock.advance(700);
    expect([deadline.remaining(), deadline.expired]).toEqual([0, true]);
    expect(() => deadline.child('soon')).toThrow('deadline.child must be a duration');
  });

  it('ends an attempt that its timeout would allow, and counts no timeout', async () => {
    const { run, clock, orchestrator } = harness();
    const work = controlled();
    const call = run(combine(retry({ backoff: backoff.fixed(0) }), timeout(100)), work, { deadline: 150 });
    await clock.advance(100);
    expect(timeLeft(work.attempts[1].context)).toBe(50);
    await clock.advance(50);
    expect(call.error).toBeInstanceOf(DeadlineExceededError);
    expect(work.attempts[1].context.signal.reason).toBe(call.error);
    expect([orchestrator.metrics().timeoutCount, clock.pendingTimers]).toEqual([1, 0]);
  });

  it('counts time in a queue', async () => {
    const { run, clock } = harness();
    const queue = bulkhead({ maxConcurrent: 1, maxQueue: 9 });
    const calls = [
      run(queue, taking(clock, 60)),
      run(queue, ok, { deadline: 50 }),
      run(queue, timeLeft, { deadline: 100 }),
    ];
    await clock.advance(60);
    expect(summaries(calls)).toEqual(['ok', 'deadline_exceeded', 40]);
  });

  it('that has passed starts no work and takes no permit, but a fallback still answers', async () => {
    const { outcome, orchestrator } = harness({ policies: { service: policies.rateLimit(1) } });
    const [work, limit] = [jest.fn(), policies.named('service')];
    expect(await outcome(limit, work, { deadline: 0 })).toBe('deadline_exceeded');
    expect(await outcome(combine(fallback({ value: 'spare' }), limit), work, { deadline: 0 })).toBe('spare');
    expect([work.mock.calls.length, orchestrator.rateLimiter('service').stats.available]).toEqual([0, 1]);
  });

  const picky = fallback({ value: 'inner', handleError: () => false });
  it.each([
    ['a fallback inside a timeout', [timeout(99), fallback({ value: 'spare' })], 'spare'],
    ['the inner of two fallbacks', [fallback({ value: 'outer' }), fallback({ value: 'inner' })], 'inner'],
    ['the outer, if the inner declines', [fallback({ value: 'outer' }), picky], 'outer'],
    ['the outer, if the inner hangs', [fallback({ value: 'outer' }), fallback({ handler: hang })], 'outer'],
    ['nobody, if the only one hangs', [fallback({ handler: hang })], 'deadline_exceeded'],
  ])('is answered on time by %s', async (_, layers, expected) => {
    const { run, clock } = harness();
    const call = run(combine(layers), hang, { deadline: 10 });
    await clock.advance(10);
    expect([call.summary, clock.pendingTimers]).toEqual([expected, 0]);
  });

  it('cuts off a handler that was running already, and does not call it again', async () => {
    const { run, clock } = harness();
    const handler = jest.fn(hang);
    const call = run(fallback({ handler }), fail, { deadline: 10 });
    await clock.advance(10);
    expect([call.summary, handler.mock.calls.length, handler.mock.calls[0][1].signal.aborted]).toEqual([
      'deadline_exceeded',
      1,
      true,
    ]);
  });

  it(`passed on from an attempt leaves that attempt's timeout a timeout`, async () => {
    const { run, call, clock, orchestrator } = harness();
    const outer = run(combine(policies.circuitBreaker(1), timeout(10)), ({ deadline }) =>
      call(none(), hang, { name: 'nested', deadline }),
    );
    await clock.advance(10);
    expect([outer.summary, orchestrator.circuitBreaker('service').state]).toEqual(['timeout', 'open']);
  });
});

describe('withDeadline', () => {
  it('reaches every call inside it and none outside, and only ever tightens', async () => {
    const { orchestrator, call, clock } = harness();
    const inside = track(
      orchestrator.withDeadline(100, async () => {
        await clock.sleep(30);
        return Promise.all([
          call(none(), timeLeft),
          call(none(), timeLeft, { deadline: 5 }),
          call(none(), () => call(none(), timeLeft, { deadline: '1h' })),
          orchestrator.withDeadline('1h', () => call(none(), timeLeft)),
        ]);
      }),
    );
    expect(await call(none(), timeLeft)).toBeUndefined();
    await clock.advance(30);
    expect([inside.value, clock.pendingTimers]).toEqual([[70, 5, 70, 70], 0]);
    expect(orchestrator.metrics().totalOperations).toBe(6);
  });

  it('rejects on time, whatever its work does', async () => {
    const { orchestrator, call, clock } = harness();
    const work = controlled();
    const scopes = [work, () => call(none(), hang), () => call(none(), ok).then(hang)].map((each) =>
      track(orchestrator.withDeadline(orchestrator.deadline(10), each)),
    );
    await clock.advance(10);
    expect(new Set(summaries(scopes))).toEqual(new Set(['deadline_exceeded']));
    expect(work.attempts[0].context.signal.aborted).toBe(true);
  });

  it('lets a fallback or a catch inside it have the last word', async () => {
    const { orchestrator, call, clock } = harness();
    const scopes = [() => call(fallback({ value: 'ok' }), hang), () => call(none(), hang).catch(ok)].map(
      (work) => track(orchestrator.withDeadline(10, work)),
    );
    await clock.advance(10);
    expect(summaries(scopes)).toEqual(['ok', 'ok']);
  });

  it('refuses what is no deadline, or no work', async () => {
    const { orchestrator } = harness();
    await expect(orchestrator.withDeadline('soon', ok)).rejects.toThrow('The deadline must be');
    await expect(orchestrator.withDeadline(1)).rejects.toThrow('The work must be a function');
  });
});

describe(`a call's own timeout`, () => {
  it.each([
    [timeout(100), 500, undefined, 500],
    [none(), '1s', undefined, 1000],
    [combine(timeout(900), retry(), timeout(100)), { duration: 500 }, undefined, 500],
    [combine(timeout(300), retry(), timeout(100)), 500, undefined, 300],
    [combine(timeout(300), timeout(100)), false, undefined, undefined],
    [timeout({ duration: 100, cancel: false }), 500, undefined, undefined],
    [timeout(100), '1h', '2s', 2000],
    [timeout(100), { duration: () => '1h' }, '2s', 2000],
    [timeout(100), false, '2s', 2000],
    [timeout('1h'), undefined, '2s', 3_600_000],
  ])('on %j, given %p with maxTimeout %p, leaves %p ms', async (policy, override, maxTimeout, left) => {
    expect(await harness({ maxTimeout }).call(policy, timeLeft, { timeout: override })).toBe(left);
  });

  it('holds for that call alone, and shares the state of the others', async () => {
    const { outcome } = harness({ policies: { service: combine(policies.circuitBreaker(1), timeout(100)) } });
    const policy = policies.named('service');
    expect([await outcome(policy, timeLeft, { timeout: 5 }), await outcome(policy, timeLeft)]).toEqual([
      5, 100,
    ]);
    await outcome(policy, fail, { timeout: 7, retry: false });
    expect(await outcome(policy, ok)).toBe('circuit_open');
  });
});

describe(`a call's own retry`, () => {
  it.each([
    [retry(2), 5, 5],
    [retry(4), { wrapExhausted: true }, 4],
    [retry({ handleError: () => false }), { maxAttempts: 5 }, 1],
    [combine(retry(2), retry(2)), false, 1],
    [none(), {}, 3],
    [combine(fallback({ value: 1 }), timeout(5)), 4, 4],
  ])('on %j, given %p, makes %i attempts', async (policy, override, attempts) => {
    const { run, clock } = harness();
    const work = failing(99);
    run(policy, work, { retry: override });
    await clock.advance('1m');
    expect(work).toHaveBeenCalledTimes(attempts);
  });

  it.each([
    [{ retry: 0 }],
    [{ retry: true }],
    [{ retry: { tries: 2 } }],
    [{ timeout: 'soon' }],
    [{ timeout: {} }],
  ])('is checked like a policy: %j', async (options) => {
    expect(await harness().outcome(none(), ok, options)).toBe('configuration');
  });
});
