import fc from 'fast-check';
import { backoff, policies, withoutDeadline } from 'holdfast';
import { hang, harness, ok, repeat, summaries, taking, times } from '../../../support/harness';
import { quietOrchestrator } from '../../../support/loopback-calls';

const {
  adaptiveConcurrency,
  adaptiveThrottle,
  bulkhead,
  circuitBreaker,
  coalesce,
  combine,
  none,
  rateLimit,
  retry,
  timeout,
} = policies;
const between = (min, max) => fc.integer({ min, max });
const check = (numRuns, ...given) => fc.assert(fc.asyncProperty(...given), { seed: 1, numRuns });
const stall = (ms) => Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, ms);
const inAnyOrder = (...layers) => fc.shuffledSubarray(layers, { minLength: layers.length });

describe(`time in Holdfast's own queues`, () => {
  const queue = fc.constantFrom(
    bulkhead({ maxConcurrent: 1, maxQueue: 99 }),
    rateLimit({ limit: 1, period: 70, maxWait: '1h' }),
  );

  it('is held against no dependency that answers in time, as a failure or as slowness', () => {
    const breaker = circuitBreaker({
      failureThreshold: 1,
      slowCall: { duration: 81, rate: 0.01 },
      minimumCalls: 1,
    });
    const outer = inAnyOrder(breaker, timeout(100), adaptiveThrottle({ ratio: 1 }), coalesce());
    return check(150, outer, queue, between(1, 80), between(2, 12), async (layers, inner, takes, count) => {
      const { run, clock, orchestrator, outcome } = harness();
      const policy = combine(...layers, inner);
      times(count, (index) => run(policy, taking(clock, takes), { key: `${index}` }));
      await clock.advance('10s');
      expect(orchestrator.circuitBreaker('service').stats).toMatchObject({
        consecutiveFailures: 0,
        slowCallRate: 0,
      });
      expect(await outcome(policy, ok, { key: 'late' })).toBe('ok');
    });
  });

  it('does not excuse a dependency that hangs', () =>
    check(20, inAnyOrder(circuitBreaker(1), timeout(100)), queue, async (layers, inner) => {
      const { run, clock, orchestrator } = harness();
      times(3, () => run(combine(...layers, inner), hang));
      await clock.advance(100);
      expect(orchestrator.circuitBreaker('service').state).toBe('open');
    }));

  it('does not lower an adaptive limit', async () => {
    const { run, clock, events } = harness();
    const changes = events('limitChange');
    const policy = combine(
      adaptiveConcurrency({ algorithm: 'aimd', latencyThreshold: 50, initialLimit: 30 }),
      bulkhead({ maxConcurrent: 1, maxQueue: 99 }),
    );
    await repeat(4, async () => (times(30, () => run(policy, taking(clock, 10))), clock.advance(300)));
    expect(changes.filter(({ from, to }) => to < from)).toEqual([]);
  });
});

describe(`an attempt's timeout that a nested call notices first`, () => {
  const passing = fc.constantFrom(
    ({ deadline, signal }) => ({ deadline, signal }),
    ({ deadline }) => ({ deadline: deadline.child('1h') }),
    ({ deadline }) => ({ deadline: deadline.remaining() - 1 }),
  );

  it('is a timeout to every policy', () =>
    check(
      40,
      inAnyOrder(circuitBreaker(9), timeout(30)),
      passing,
      fc.boolean(),
      async (layers, optionsFor, wraps) => {
        // Time passes, and no timer gets a turn.
        let now = 0;
        const { call, orchestrator } = harness({
          clock: { now: () => now, setTimer: (delayMs) => ({ dueAt: now + delayMs, cancel() {} }) },
        });
        const work = async (context) => {
          for (;;)
            await call(none(), () => (now += 10), { name: 'inner', ...optionsFor(context) }).catch((cause) =>
              Promise.reject(wraps ? new Error('wrapped', { cause }) : cause),
            );
        };
        await expect(
          call(combine(retry({ backoff: backoff.fixed(0) }), ...layers), work),
        ).rejects.toMatchObject({ code: 'timeout' });
        expect([
          orchestrator.metrics().timeoutCount,
          orchestrator.circuitBreaker('service').stats.consecutiveFailures,
        ]).toEqual([3, 3]);
      },
    ));
});

describe('a stall of this process, on the real clock,', () => {
  const pause = (ms) => new Promise((resolve) => setTimeout(resolve, ms));

  it('starts no work whose time is up, and opens no breaker', () =>
    check(
      6,
      inAnyOrder(timeout(80), circuitBreaker(1)),
      fc.constantFrom(
        rateLimit({ limit: 1, period: 20, maxWait: '5s' }),
        bulkhead({ maxConcurrent: 1, maxQueue: 9 }),
      ),
      async (layers, queue) => {
        const orchestrator = quietOrchestrator();
        let startedLate = 0;
        const work = async ({ deadline }) => (
          (startedLate += Number(deadline.expired)),
          await pause(1),
          pause(1)
        );
        const calls = times(4, () =>
          orchestrator.executeWithPolicy(combine(...layers, queue), work, { name: 'a' }),
        );
        stall(120);
        await Promise.allSettled(calls);
        expect([startedLate, orchestrator.circuitBreaker('a').state]).toEqual([0, 'closed']);
      },
    ));

  it('makes no call slow', async () => {
    const orchestrator = quietOrchestrator();
    const policy = circuitBreaker({ slowCall: { duration: 150, rate: 1 }, minimumCalls: 1 });
    const call = orchestrator.executeWithPolicy(policy, () => pause(1), { name: 'a' });
    stall(200);
    await call;
    expect(orchestrator.circuitBreaker('a').stats).toMatchObject({ calls: 1, slowCallRate: 0 });
  });
});

describe('options', () => {
  it('take a deadline below 0 for one that has passed, and null for no signal', async () => {
    const { run, clock, orchestrator } = harness();
    const deadlines = [-5, orchestrator.deadline(-5), orchestrator.deadline(9).child(-5)];
    const calls = [
      ...deadlines.map((deadline) => run(none(), ok, { deadline })),
      run(none(), ok, { signal: null }),
    ];
    await clock.advance(0);
    expect(summaries(calls)).toEqual(['deadline_exceeded', 'deadline_exceeded', 'deadline_exceeded', 'ok']);
  });

  it('let clean-up run outside an ambient deadline that has passed', async () => {
    const { outcome, clock, orchestrator, call } = harness();
    let cleanUp;
    const work = () =>
      clock
        .sleep(20)
        .then(
          () =>
            (cleanUp = [
              call(none(), ok).catch(({ code }) => code),
              withoutDeadline(orchestrator, () => call(none(), ok)),
            ]),
        );
    orchestrator.withDeadline(10, work).catch(() => {});
    await clock.advance(20);
    expect([...(await Promise.all(cleanUp)), await outcome(none(), ok)]).toEqual([
      'deadline_exceeded',
      'ok',
      'ok',
    ]);
  });
});

it.each([
  ['a bulkhead', policies.bulkhead({ maxConcurrent: 10, maxQueue: 100 })],
  ['a rate limit', policies.rateLimit({ limit: 1, period: 12, maxWait: 190 })],
])('a dependency that hangs opens its breaker, though calls queue for %s', async (_, queue) => {
  const { run, clock, events } = harness();
  const changes = events('circuitChange');
  const breaker = policies.circuitBreaker({ failureRate: 0.5, window: { calls: 50 }, minimumCalls: 30 });
  const hang = ({ signal }) => new Promise((_, reject) => signal.addEventListener('abort', reject));
  for (let calls = 0; calls < 100; calls++) {
    run(policies.combine(breaker, policies.timeout(200), queue), hang);
    await clock.advance(10);
  }
  expect(changes.map(({ to }) => to)).toEqual(['open']);
});
