import { policies } from 'holdfast';
import { harness, ok, repeat, summaries, times } from '../../support/harness';

const { chaos } = policies;

afterEach(() => jest.restoreAllMocks());

describe('chaos', () => {
  it('fails its share of attempts without running the work, the same ones for the same seed', async () => {
    const outcomes = async (seed) => {
      const { outcome, orchestrator } = harness({ random: Math.random });
      const work = jest.fn(ok);
      const all = await repeat(1000, () => outcome(chaos({ errorRate: 0.3, seed }), work));
      expect(work.mock.calls.length + orchestrator.metrics().chaosInjections).toBe(1000);
      return all;
    };
    const first = await outcomes(7);
    expect(first.filter((each) => each === 'infrastructure').length / 1000).toBeCloseTo(0.3, 1);
    expect(await outcomes(7)).toEqual(first);
    expect(await outcomes(8)).not.toEqual(first);
  });

  it.each([
    ['a message', 'boom', 'boom'],
    ['an error', new Error('mine'), 'mine'],
    ['a function', () => new Error('made'), 'made'],
  ])('takes %s for its error', async (_, error, message) => {
    await expect(harness().call(chaos({ errorRate: 1, error }), ok)).rejects.toThrow(message);
  });

  it('delays within its range', async () => {
    const { run, clock, events } = harness();
    const injections = events('chaos');
    const calls = times(200, () =>
      run(chaos({ latencyRate: 1, minLatency: 50, maxLatency: 150 }), () => clock.now()),
    );
    await clock.advance(150);
    expect(
      [Math.min(...summaries(calls)), Math.max(...summaries(calls))].map((ms) => Math.round(ms / 10)),
    ).toEqual([5, 15]);
    expect(injections.map(({ latencyMs }) => latencyMs)).toEqual(summaries(calls));
  });

  it('looks like a slow dependency to the policies around it, and leaves no timer', async () => {
    const { run, clock, orchestrator } = harness();
    run(
      policies.combine(
        policies.timeout(5),
        policies.circuitBreaker(1),
        chaos({ latencyRate: 1, minLatency: '1h' }),
      ),
      ok,
    );
    await clock.advance(5);
    expect([orchestrator.circuitBreaker('service').state, clock.pendingTimers]).toEqual(['open', 0]);
  });

  it('is inert in production, and says so once, unless it is allowed', async () => {
    jest.replaceProperty(process, 'env', { ...process.env, NODE_ENV: 'production' });
    const { outcome, logger } = harness();
    expect(await repeat(3, (seed) => outcome(chaos({ errorRate: 1, seed }), ok))).toEqual(times(3, ok));
    expect(logger.warn.mock.calls).toEqual([[expect.stringContaining('Chaos is off'), { name: 'service' }]]);
    expect(await outcome(chaos({ errorRate: 1, allowInProduction: true }), ok)).toBe('infrastructure');
  });
});
