import { policies } from 'holdfast';
import { controlled, harness, ok, summaries, times } from '../../../support/harness';

const YES = { admitted: true };
const no = (retryAfterMs = undefined) => ({ admitted: false, retryAfterMs });

/** A limiter whose every answer the test gives: `await answer(YES, no(10))` settles the oldest questions. */
function scripted(policy) {
  const [questions, releases] = [[], controlled()];
  const state = {
    acquire: () => new Promise((resolve, reject) => questions.push({ resolve, reject })),
    running: () => 0,
    available: () => 0,
    reconfigure() {},
  };
  const store = { open: () => state };
  const test = harness({ rateLimiter: store, concurrencyLimiter: store });
  async function answer(...answers) {
    for (const each of answers) questions.shift()[each instanceof Error ? 'reject' : 'resolve'](each);
    await test.clock.advance(0);
  }
  const slot = { admitted: true, release: releases };
  return {
    ...test,
    state,
    questions,
    answer,
    slot,
    releases,
    start: (options = {}, work = ok) => test.run(policy, work, options),
  };
}

const waiting = policies.rateLimit({ limit: 1000, maxWait: 1000 });
const pooled = policies.bulkhead({ maxConcurrent: 1, maxWait: 1000 });

describe('a queue at a remote store', () => {
  async function queued(count) {
    const test = scripted(waiting);
    const calls = [test.start()];
    await test.answer(no(10));
    calls.push(...times(count - 1, () => test.start()));
    await test.clock.advance(10);
    return { ...test, calls };
  }

  it('asks for twice as many while all are admitted, up to 256', async () => {
    const { questions, answer } = await queued(800);
    const asked = [];
    while (questions.length > 0) await answer(...times(asked[asked.push(questions.length) - 1], () => YES));
    expect(asked).toEqual([1, 2, 4, 8, 16, 32, 64, 128, 256, 256, 33]);
  });

  it('uses a permit that follows a refusal, and then waits for the first refusal and asks for one', async () => {
    const { questions, answer, clock, calls } = await queued(9);
    await answer(YES);
    await answer(YES, YES);
    await answer(no(20), no(5000), YES, new Error('lost'));
    expect(summaries(calls.slice(3))).toEqual([
      'pending',
      'pending',
      'ok',
      'infrastructure',
      'pending',
      'pending',
    ]);
    expect(calls[6].error.message).toBe('The store behind "service" failed');
    await clock.advance(19);
    expect(questions).toHaveLength(0);
    await clock.advance(1);
    expect(questions).toHaveLength(1);
  });

  it('fails only the waiter that it cannot ask for', async () => {
    const { state, answer, calls } = await queued(3);
    state.acquire = jest.fn(() => YES).mockImplementationOnce(() => JSON.parse('{'));
    await answer(YES);
    expect(summaries(calls)).toEqual(['ok', 'infrastructure', 'ok']);
  });

  it.each([
    [128, 50],
    [129, 20],
  ])(
    'sets its alarm by a late refusal of priority %i only if that call is first',
    async (priority, asksAt) => {
      const { start, answer, clock, questions } = scripted(waiting);
      [128, priority].forEach((each) => start({ priority: each }));
      await answer(no(50), no(20));
      await clock.advance(asksAt - 1);
      expect(questions).toHaveLength(0);
      await clock.advance(1);
      expect(questions).toHaveLength(1);
    },
  );

  it('asks again if a slot came back while a refusal was on its way, and never twice at once', async () => {
    const { start, answer, slot, releases, questions, clock } = scripted(pooled);
    const released = () => (releases.attempts.shift().resolve(), clock.advance(0));
    times(3, () => start());
    await answer(slot, slot);
    await released();
    await answer(no());
    expect(questions).toHaveLength(1);
    await released();
    expect(questions).toHaveLength(1);
    await answer(no());
    expect(questions).toHaveLength(1);
    await answer(no());
    expect(questions).toHaveLength(0);
  });

  it('asks nothing when a waiter leaves that is not the first, or for a caller who has left', async () => {
    const { start, answer, questions, clock, orchestrator } = scripted(pooled);
    const callers = times(2, () => new AbortController());
    [{}, ...callers].forEach(({ signal }) => start({ signal }));
    callers[0].abort();
    await answer(no(), no(), no());
    expect(orchestrator.bulkhead('service').stats.queued).toBe(2);
    callers[1].abort();
    await clock.advance(999);
    expect(questions).toHaveLength(0);
  });

  it(`takes a bulkhead's retryAfterMs for when to ask again, and a rate limit's for certain`, async () => {
    const outcomes = [];
    for (const [policy, options] of [
      [pooled, {}],
      [waiting, {}],
      [waiting, { deadline: 20 }],
      [waiting, { deadline: 21 }],
    ]) {
      const { start, answer } = scripted(policy);
      const call = start(options);
      await answer(no(options.deadline ? 20 : 5000));
      outcomes.push(call.summary);
    }
    expect(outcomes).toEqual(['pending', 'rate_limited', 'rate_limited', 'pending']);
  });

  it('gives no retryAfterMs for never, and logs a release that throws', async () => {
    const { start, answer, logger } = scripted(policies.bulkhead(1));
    const calls = times(2, () => start());
    await answer(no(Infinity), { admitted: true, release: () => JSON.parse('{') });
    expect([calls[0].error.retryAfterMs, calls[1].summary]).toEqual([undefined, 'ok']);
    expect(logger.warn.mock.calls).toEqual([['The concurrency limiter failed', { error: 'SyntaxError' }]]);
  });

  it('is not asked about a call that costs nothing', async () => {
    const { outcome, questions } = scripted(waiting);
    expect([await outcome(waiting, ok, { cost: 0 }), questions]).toEqual(['ok', []]);
  });
});

describe('a window that calls wait for', () => {
  it('refuses at once a call whose window lies beyond its wait, and says when that opens', async () => {
    const { run, clock } = harness();
    const policy = policies.rateLimit({ limit: 2, period: 100, algorithm: 'fixedWindow', maxWait: 250 });
    times(2, () => run(policy, ok));
    await clock.advance(30);
    const calls = times(5, () => run(policy, ok));
    const costly = run(policy, ok, { cost: 3 });
    await clock.advance(0);
    expect([summaries(calls), calls[4].error.retryAfterMs]).toEqual([
      [...times(4, () => 'pending'), 'rate_limited'],
      270,
    ]);
    expect(costly.error).toMatchObject({
      policyName: 'service',
      message: 'options.cost is 3, but the rate limit of "service" never has more than 2 permits at once',
    });
  });
});
