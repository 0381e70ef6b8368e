import { backoff, policies } from 'holdfast';
import { simulate } from 'holdfast/testing';
import { scratchFolders } from '../support/scratch';

const scratch = scratchFolders();
const none = policies.none();
/** Ten requests a second, the first at 50 ms, so that each figure can be worked out by hand. */
const steady = (phases, more = {}) => ({ rate: 10, arrivals: 'even', latency: 20, phases, ...more });

describe('a simulation', () => {
  it('reports a healthy backend exactly', async () => {
    const result = await simulate(steady([{ duration: '10s' }]), none);
    expect(result).toMatchObject({
      requests: 100,
      goodput: 10,
      successRate: 1,
      p50Ms: 20,
      p99Ms: 20,
      callsPerRequest: 1,
      rejections: 0,
      recoveryMs: undefined,
    });
    expect(result.phases).toMatchObject([{ name: 'phase 1', isTrouble: false, capacityUsed: 1 }]);
    expect(result.timeline.reduce((sum, step) => sum + step.requests, 0)).toBe(100);
  });

  it('keeps sending while the backend falls behind, and counts only replies in time', async () => {
    // Request n ends at 250 + 200n ms, after 200 + 100n ms: nine are in time.
    const result = await simulate(steady([{ duration: '10s' }], { workers: 1, latency: 200 }), none);
    expect(result).toMatchObject({
      requests: 100,
      successRate: 0.09,
      p99Ms: 10_000,
      phases: [{ capacityUsed: 9 / 50 }],
    });
  });

  it('runs the real strategies, with a state for each replica', async () => {
    const dead = steady([{ duration: '10s', down: 'refuses' }], { replicas: 3 });
    const result = await simulate(dead, policies.circuitBreaker(5, '1m'));
    expect(result).toMatchObject({ callsPerRequest: 0.15, rejections: 85, successRate: 0, p50Ms: undefined });
    expect([result.timeline[0].breaker, result.timeline.at(-1).breaker]).toEqual(['closed', 'open']);
  });

  it('gives the same result for the same seed, and every policy the same requests', async () => {
    const retry = policies.retry(3);
    const first = await simulate('flaky', retry);
    expect(await simulate('flaky', retry)).toEqual(first);
    expect((await simulate('flaky', retry, { seed: 2 })).requests).not.toBe(first.requests);
    expect((await simulate('flaky', none)).requests).toBe(first.requests);
  });

  it.each([
    ['at once', none, 0],
    ['when the breaker lets it', policies.circuitBreaker(1, '5s'), 3950],
    ['never', policies.circuitBreaker(1, '1m'), Infinity],
  ])('says that a service recovers %s', async (_, policy, recoveryMs) => {
    const outage = steady([{ duration: '1s', down: 'refuses' }, { duration: '20s' }]);
    expect((await simulate(outage, policy)).recoveryMs).toBe(recoveryMs);
  });

  it('takes only a phase that is worse for trouble', async () => {
    const phases = [{ errorRate: 0 }, { rate: 5 }, { workers: 3 }, { rate: 11 }, { latency: 10 }].map(
      (each) => ({ duration: '1s', ...each }),
    );
    expect((await simulate(steady(phases), none)).phases.map(({ isTrouble }) => isTrouble)).toEqual([
      false,
      false,
      true,
      true,
      false,
    ]);
  });

  it('does not take a backend that mostly fails anyway for an excuse', async () => {
    const scenario = steady([{ duration: '1s', down: 'refuses' }, { duration: '60s' }], { errorRate: 0.88 });
    expect((await simulate(scenario, policies.circuitBreaker(5, '1h'))).recoveryMs).toBe(Infinity);
  });

  it('draws latencies with the median and the 99th percentile that it is given', async () => {
    const { p50Ms, p99Ms } = await simulate(
      { rate: 5000, latency: 20, p99: 200, phases: [{ duration: '5s' }] },
      none,
    );
    expect(p50Ms / 20).toBeCloseTo(1, 1);
    expect(p99Ms / 200).toBeCloseTo(1, 1);
  });

  it.each([
    [{ quota: 4 }, 0.4],
    [{ down: 'hangs' }, 0],
    [{ errorRate: 1 }, 0],
    [{ slowRate: 1, slowLatency: '2s' }, 0],
    [{ workers: 1, maxQueue: 0, latency: 150 }, 0.5],
    [{ rate: 0, burst: 100, workers: 1 }, 0.5],
  ])('under %j succeeds at a rate of %d', async (conditions, successRate) => {
    expect(await simulate(steady([{ duration: '10s', ...conditions }]), none)).toMatchObject({
      requests: 100,
      successRate,
    });
  });

  it('lets a backend that cancels skip the calls which were given up', async () => {
    const burst = (cancels) =>
      steady([{ duration: 1, burst: 500 }, { duration: '5s' }], { workers: 1, cancels });
    const rates = [false, true].map(
      async (cancels) => (await simulate(burst(cancels), policies.timeout(50))).phases[1].successRate,
    );
    expect(await Promise.all(rates)).toEqual([0, 1]);
  });

  it(`tells a fallback's value from a reply, and counts a cache's as one`, async () => {
    const dead = steady([{ duration: '1s', errorRate: 1 }]);
    expect(await simulate(dead, policies.fallback({ value: 0 }))).toMatchObject({
      successRate: 0,
      fallbacks: 10,
    });
    expect(await simulate(steady([{ duration: '10s' }], { keys: 2 }), policies.cache('1m'))).toMatchObject({
      successRate: 1,
      callsPerRequest: 0.02,
    });
  });

  it('finds a named policy, and spreads requests over partitions', async () => {
    const perTenant = policies.rateLimit({ limit: 1, period: '1h', partitioned: true });
    const result = await simulate(steady([{ duration: '10s' }], { partitions: 3 }), policies.named('api'), {
      policies: { api: perTenant },
    });
    expect(result.successRate).toBe(0.03);
  });

  it('tells of its progress, and is not held up by fake timers', async () => {
    jest.useFakeTimers();
    const shares = [];
    await simulate({ rate: 10_000, latency: 1, phases: [{ duration: '3s' }] }, none, {
      onProgress: (share) => shares.push(share),
    }).finally(() => jest.useRealTimers());
    expect(shares.length).toBeGreaterThan(2);
    expect(shares).toEqual([...shares.slice(0, -1).sort(), 1]);
  });

  it('stops a policy that would never let time pass', async () => {
    const endless = policies.combine(
      policies.retry({ maxAttempts: 1e15, backoff: backoff.fixed(1) }),
      policies.chaos({ errorRate: 1 }),
    );
    await expect(simulate(steady([{ duration: 100 }], { replyWithin: '1d' }), endless)).rejects.toThrow(
      'too many attempts for each request',
    );
  });

  it.each([
    ['brownot', none, 'Did you mean "brownout"?'],
    [undefined, none, 'The options of scenario must be'],
    [steady([]), none, 'scenario.phases must be an array of 1 to 100'],
    [
      steady([{ duration: '30d' }]),
      none,
      'from 1 to 20000000 requests, and its rates and durations come to 25920000',
    ],
    [steady([{ duration: '1s' }], { p99: 5 }), none, 'p99 is below latency'],
    [
      steady([{ name: 'tail', duration: '1s', slowRate: 0.1 }]),
      none,
      'In "tail", slowRate needs slowLatency',
    ],
    [steady([{ duration: '1s' }], { replicas: 10_001 }), none, 'from 1 to 10000'],
    ['brownout', 'retry(3)', 'must be'],
    ['brownout', policies.named('missing'), 'missing'],
  ])('refuses case %#', (scenario, policy, message) =>
    expect(simulate(scenario, policy)).rejects.toThrow(message),
  );
});

describe('a scenario in a file', () => {
  it.each([
    [
      's.yaml',
      'rate: 10\narrivals: even\nlatency: 20ms\nphases:\n  - duration: 2s\n  - { duration: 1s, errorRate: 100% }\n',
    ],
    [
      's.yaml',
      '\ufeffRate: "10"\r\narrivals: Even\r\nlatency: 20 ms\r\nphases:\r\n- duration: 2 seconds\r\n- duration: 1s\r\n  error_rate: 1\r\n',
    ],
    [
      's.json',
      '{ "version": 1, "rate": 10, "arrivals": "even", "latency": "20ms", // a comment\n "phases": [{ "duration": "2s" }, { "duration": "1s", "errorRate": 1 }] }',
    ],
  ])('reads as the same scenario in code: %s, %#', async (name, text) => {
    const inCode = await simulate(steady([{ duration: '2s' }, { duration: '1s', errorRate: 1 }]), none);
    expect(await simulate(scratch.write(name, text), none)).toEqual(inCode);
  });

  it('is refused with every problem and its line', async () => {
    const file = scratch.write(
      's.yaml',
      'rate: 7OO\nlatency: 20\nworker: 3\nphases:\n  - name: a\n  - duration: 1s\n    down: maybe\n',
    );
    const { message } = await simulate(file, none).catch((error) => error);
    expect(message).toMatch(/^The scenario has 5 problems/);
    for (const line of [
      /:1: scenario.rate/,
      /:2: scenario.latency .* unit/,
      /:3: .*"workers"/,
      /:5: phase.duration is required/,
      /:7: phase.down/,
    ]) {
      expect(message).toMatch(line);
    }
  });

  it.each([
    ['version: 2\nrate: 1', 'reads version 1'],
    ['rate: 1000000\nlatency: 1ms\nphases: [{ duration: 1h }]', 's.yaml: A scenario must make'],
    ['', 'The file is empty'],
  ])('is refused for %j', (text, message) =>
    expect(simulate(scratch.write('s.yaml', text), none)).rejects.toThrow(message),
  );
});
