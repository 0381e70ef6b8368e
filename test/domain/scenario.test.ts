import { BUILT_IN_SCENARIOS } from '../../src/domain/simulation/built-in-scenarios';
import { capacityOf, expectedRequests, scenarioShape, stagesOf } from '../../src/domain/simulation/scenario';

const read = (phases, more = {}) => scenarioShape.make({ rate: 100, latency: 10, phases, ...more });
const stageOf = (phase, more = {}) => stagesOf(read([{ duration: '1s', ...phase }], more))[0];

describe('a scenario', () => {
  it('fills in what its phases leave out', () => {
    const scenario = read([{ duration: '1s' }, { name: 'rush', duration: '2s', rate: 300, burst: 5 }]);
    const usual = {
      workers: 100_000,
      maxQueue: 100_000,
      latency: 10,
      spread: 0,
      slowRate: 0,
      slowLatency: 0,
      errorRate: 0,
      quota: Infinity,
    };
    expect(scenario).toMatchObject({
      name: 'scenario',
      replyWithin: 1000,
      replicas: 1,
      partitions: 1,
      seed: 1,
    });
    expect(stagesOf(scenario)).toEqual([
      { ...usual, name: 'phase 1', startMs: 0, endMs: 1000, rate: 100, burst: 0, isTrouble: false },
      { ...usual, name: 'rush', startMs: 1000, endMs: 3000, rate: 300, burst: 5, isTrouble: true },
    ]);
    expect(expectedRequests(stagesOf(scenario))).toBe(705);
  });

  it('keeps the shape of latency in a phase that changes only its median', () => {
    const spreads = [{ latency: 50 }, { latency: 50, p99: 100 }, { p99: 10 }].map(
      (phase) => stageOf(phase, { p99: 40 }).spread,
    );
    expect(spreads).toEqual([Math.log(4) / 2.326, Math.log(2) / 2.326, 0]);
  });

  it.each([
    ['latency', 11, 9],
    ['p99', 21, 19],
    ['slowLatency', 101, 99],
    ['errorRate', 0.6, 0.4],
    ['workers', 9, 11],
    ['maxQueue', 9, 11],
    ['quota', 9, 11],
    ['down', 'hangs', undefined],
  ])('is in trouble when %s is %p, and not at %p', (condition, worse, better) => {
    const usual = {
      p99: 20,
      slowRate: 0.5,
      slowLatency: 100,
      errorRate: 0.5,
      workers: 10,
      maxQueue: 10,
      quota: 10,
    };
    expect([worse, better].map((value) => stageOf({ [condition]: value }, usual).isTrouble)).toEqual([
      true,
      false,
    ]);
  });

  it.each([
    [{}, 1000],
    [{ quota: 7 }, 7],
    [{ down: 'refuses' }, 0],
    [{ slowRate: 0.25, slowLatency: 50 }, 500],
    [{ p99: 10 * Math.exp(2.326) }, 1000 / Math.sqrt(Math.E)],
  ])('with %j has the capacity %d', (phase, capacity) =>
    expect(capacityOf(stageOf(phase, { workers: 10 }))).toBeCloseTo(capacity, 6),
  );

  it.each([
    [() => scenarioShape.make({}), 'scenario.rate is required'],
    [() => scenarioShape.make({ rate: 1 }), 'scenario.latency is required'],
    [() => read(undefined), 'scenario.phases is required'],
    [() => read([1]), 'scenario.phases[0] must be'],
    [() => read([{}]), 'phase.duration is required'],
    [() => stageOf({ down: true }), `must be one of 'refuses', 'hangs'`],
    [() => stageOf({}, { arrivals: true }), `must be one of 'random', 'even'`],
    [() => stageOf({ p99: 9 }), 'In "phase 1", p99 is below latency'],
    [() => stageOf({}, { slowRate: 1 }), 'In "scenario", slowRate needs slowLatency'],
    [() => stageOf({ rate: 0 }), 'come to 0'],
    [
      () => stageOf({ rate: 20_000_000, burst: 1 }),
      'from 1 to 20000000 requests, and its rates and durations come to 20000001',
    ],
  ])('refuses mistake %#', (make, message) => expect(make).toThrow(message));

  it.each([
    ['brownout', { endMs: 6000, latency: 100 }],
    ['outage', { endMs: 13_000, down: 'refuses' }],
    ['flaky', { endMs: 13_000, errorRate: 0.1 }],
    ['slow-tail', { endMs: 13_000, slowRate: 0.02, slowLatency: 2000, workers: 100 }],
    ['traffic-spike', { endMs: 6000, rate: 3500 }],
    ['quota', { endMs: 13_000, quota: 400 }],
  ])('named %s is as the docs describe it', (name, trouble) => {
    const scenario = scenarioShape.make(BUILT_IN_SCENARIOS.get(name));
    expect([scenario, ...stagesOf(scenario)]).toMatchObject([
      { name, rate: 700, latency: 20, timeout: 300, replyWithin: 1000 },
      { name: 'healthy', endMs: 3000 },
      { name, ...trouble },
      { name: 'afterwards', endMs: trouble.endMs + 8000 },
    ]);
  });
});
