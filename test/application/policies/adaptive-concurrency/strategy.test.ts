import { policies } from 'holdfast';
import { seededRandom } from 'holdfast/testing';
import { fail, hang, harness, ok, summaries, times } from '../../../support/harness';

function adaptiveTest(options) {
  const test = harness();
  const { clock, call, orchestrator } = test;
  const policy = policies.adaptiveConcurrency(options);
  const limit = () => orchestrator.adaptiveConcurrency('service').stats.limit;
  return {
    ...test,
    policy,
    limit,
    /** Offers so many calls at once, again and again. `latency` gets how many were admitted. Gives each limit. */
    async waves(count, size, latency, end = ok) {
      const limits = [];
      for (let wave = 0; wave < count; wave++) {
        let admitted = 0;
        const work = async () => {
          const index = admitted++;
          await undefined;
          return clock.sleep(latency(admitted, index, wave)).then(end);
        };
        await Promise.allSettled([...times(size, () => call(policy, work)), clock.advance('1m')]);
        limits.push(limit());
      }
      return limits;
    },
  };
}

/** A backend on which calls beyond its workers queue. */
const workers = (count) => (admitted) => 300 * Math.max(1, admitted / count);

describe.each(['aimd', 'vegas', 'gradient'])('an adaptive limit by %s', (algorithm) => {
  it('sheds what exceeds it', async () => {
    const { run, policy, clock, orchestrator } = adaptiveTest({ algorithm, initialLimit: 2 });
    const calls = times(3, () => run(policy, hang));
    await clock.advance(0);
    expect([summaries(calls), orchestrator.metrics().overloadRejections]).toEqual([
      ['pending', 'pending', 'overloaded'],
      1,
    ]);
  });

  it.each([150, 0])('holds at a steady 300 ms with one sample of %i ms', async (odd) => {
    const { waves } = adaptiveTest({ algorithm, initialLimit: 40 });
    const limits = await waves(60, 30, (_, index, wave) => (wave === 10 && index === 0 ? odd : 300));
    expect(Math.min(...limits)).toBeGreaterThanOrEqual(40);
  });

  it('is unharmed by work that takes no time at all', async () => {
    const { waves } = adaptiveTest({ algorithm });
    expect(Math.min(...(await waves(20, 20, () => 0)))).toBeGreaterThanOrEqual(20);
  });

  it('falls under sustained overload, stays down, and recovers', async () => {
    const { waves, events } = adaptiveTest({ algorithm, initialLimit: 60 });
    const changes = events('limitChange');
    await waves(10, 60, workers(100));
    const overloaded = await waves(200, 60, workers(10));
    expect(Math.max(...overloaded.slice(50))).toBeLessThanOrEqual(25);
    expect(overloaded.slice(50).reduce((sum, each) => sum + each) / 150).toBeGreaterThanOrEqual(10);
    expect((await waves(100, 60, workers(100))).at(-1)).toBeGreaterThanOrEqual(60);
    expect(changes.every(({ from }, index) => from === (changes[index - 1]?.to ?? 60))).toBe(true);
  });

  it('comes back when the dependency has only become slower', async () => {
    const { waves } = adaptiveTest({ algorithm, initialLimit: 60 });
    await waves(10, 50, () => 100);
    expect(Math.min(...(await waves(40, 50, () => 400)).slice(20))).toBeGreaterThanOrEqual(50);
  });

  it('takes latency that merely varies, and a few failures, for no sign of overload', async () => {
    const { waves } = adaptiveTest({ algorithm, initialLimit: 60 });
    const random = seededRandom(1);
    const limits = await waves(
      100,
      50,
      () => -100 * Math.log(1 - random()),
      () => (random() < 0.05 ? fail() : ok()),
    );
    expect(limits.filter((each) => each < 50).length).toBeLessThanOrEqual(5);
  });

  it('keeps within its bounds, and does not rise while it is hardly used', async () => {
    const { waves } = adaptiveTest({ algorithm, minLimit: 5, maxLimit: 30 });
    expect((await waves(50, 2, () => 10)).at(-1)).toBe(20);
    expect(Math.max(...(await waves(40, 99, () => 10)))).toBe(30);
    expect(Math.min(...(await waves(40, 99, () => 10, fail)))).toBe(5);
  });
});

describe('an adaptive limit', () => {
  it('by aimd adds, and multiplies past its threshold', async () => {
    const { waves } = adaptiveTest({
      algorithm: 'aimd',
      increase: 5,
      decreaseFactor: 0.5,
      latencyThreshold: 50,
    });
    expect([...(await waves(1, 20, () => 50)), ...(await waves(1, 20, () => 51))]).toEqual([25, 12]);
  });

  it('by headroom has no limit until calls are overdue, and then admits no more than are running', async () => {
    const { run, policy, clock, limit } = adaptiveTest({ algorithm: 'headroom', maxLatency: 400 });
    times(500, () => run(policy, () => clock.sleep(10)));
    await clock.advance(10);
    times(8, () => run(policy, hang));
    await clock.advance(80);
    const inTime = run(policy, hang);
    await clock.advance(1);
    const overdue = run(policy, hang);
    await clock.advance(0);
    expect([inTime.summary, overdue.summary, limit()]).toEqual(['pending', 'overloaded', 9]);
  });

  it.each([{}, { maxLatency: 1, initialLimit: 1 }])('by headroom refuses %j', (options) => {
    expect(() => policies.adaptiveConcurrency({ algorithm: 'headroom', ...options })).toThrow(
      'needs maxLatency',
    );
  });

  it('with a queue admits a critical call first', async () => {
    const { run, policy, clock } = adaptiveTest({ initialLimit: 1, maxQueue: 1 });
    const calls = [128, 128, 255].map((priority) => run(policy, () => clock.sleep(1).then(ok), { priority }));
    await clock.advance(2);
    expect(summaries(calls)).toEqual(['ok', 'overloaded', 'ok']);
  });

  it('keeps what it has learnt within new bounds, unless the algorithm changes', () => {
    const { orchestrator, limit } = adaptiveTest({});
    const limitAfter = (options) => (
      orchestrator.register('service', policies.adaptiveConcurrency(options)),
      limit()
    );
    const changes = [
      { initialLimit: 50 },
      { initialLimit: 5 },
      { maxLimit: 30 },
      { algorithm: 'aimd', initialLimit: 7 },
    ];
    expect(changes.map(limitAfter)).toEqual([50, 50, 30, 7]);
  });
});
