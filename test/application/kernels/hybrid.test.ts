import { ConfigurationError } from 'holdfast';
import { hybridDispatcher } from 'holdfast/kernels';
import { fail, hang, harness, repeat, times, track } from '../../support/harness';

/** Each side answers with its own name, after the milliseconds that `costs` gives for the size. */
function hybridTest(options = {}, costs = { cpu: (size) => size / 100, gpu: (size) => 5 + size / 10_000 }) {
  const test = harness();
  const side = (name) => jest.fn(({ length }) => test.clock.sleep(costs[name](length)).then(() => name));
  const sides = { cpu: side('cpu'), gpu: side('gpu'), ...options };
  const dispatcher = hybridDispatcher(test.orchestrator, { name: 'scale', ...sides });
  async function run(length, callOptions = {}, waitMs = 11_000) {
    const call = track(dispatcher.run({ length }, callOptions));
    await test.clock.advance(waitMs);
    return call.summary;
  }
  return { ...test, ...sides, dispatcher, run, costs };
}

const shareOf = (sides, side) => sides.filter((each) => each === side).length / sides.length;

describe('a hybrid dispatcher', () => {
  it.each([
    [{ mode: 'cpu' }, ['cpu', 'cpu']],
    [{ mode: 'gpu' }, ['gpu', 'gpu']],
    [{ mode: 'threshold', threshold: 100 }, ['cpu', 'gpu']],
    [{ mode: 'threshold', threshold: 100, size: ({ length }) => 199 - length }, ['gpu', 'cpu']],
  ])('with %j runs sizes 99 and 100 on %j', async (options, sides) => {
    const { run } = hybridTest(options);
    expect([await run(99), await run(100)]).toEqual(sides);
  });

  it('learns the faster side for each size, and notices when that changes', async () => {
    const { run, costs } = hybridTest();
    const sidesAt = async (size, calls) => (await repeat(calls, () => run(size))).slice(-50);
    expect(shareOf(await sidesAt(10, 60), 'cpu')).toBeGreaterThan(0.95);
    expect(shareOf(await sidesAt(2000, 60), 'gpu')).toBeGreaterThan(0.95);
    costs.cpu = () => 1;
    expect(shareOf(await sidesAt(2000, 200), 'cpu')).toBeGreaterThan(0.95);
  });

  it.each([
    ['fails', fail],
    ['has a mistake in its shader', () => Promise.reject(new ConfigurationError('bad shader'))],
    ['hangs', hang],
  ])('answers from the CPU when the GPU %s, and soon stops asking it', async (_, work) => {
    const { run, gpu, dispatcher, orchestrator } = hybridTest({ mode: 'gpu', gpu: jest.fn(work) });
    expect(new Set(await repeat(5, () => run(1, {}, 10_001)))).toEqual(new Set(['cpu']));
    expect([gpu.mock.calls.length, dispatcher.stats]).toEqual([3, { cpu: 5, gpu: 0, fallbacks: 5 }]);
    expect(orchestrator.metrics().circuitBreakerTrips).toBe(1);
  });

  it('gives the GPU half of the time that a caller has, and says why the CPU answered', async () => {
    const { run, cpu, events, logger, orchestrator } = hybridTest({ mode: 'gpu', gpu: hang });
    const fallbacks = events('fallback');
    expect([await run(1, { deadline: 50 }, 24), cpu.mock.calls]).toEqual(['pending', []]);
    expect([await run(1, { timeout: 50 }, 26), orchestrator.metrics().fallbackCount]).toEqual(['cpu', 2]);
    expect(fallbacks[0]).toMatchObject({ name: 'scale', error: { timeoutMs: 25, policyName: 'scale.gpu' } });
    expect(logger.warn).toHaveBeenCalledWith('The GPU side of "scale" failed', {
      error: 'TimeoutError (timeout)',
    });
  });

  it('learns of a hang that every caller has given up on', async () => {
    const { run, cpu, clock, orchestrator, logger } = hybridTest({ mode: 'gpu', gpu: hang });
    const caller = new AbortController();
    await repeat(3, () => run(1, { signal: caller.signal }, 1));
    caller.abort();
    await clock.advance(10_000);
    expect([cpu.mock.calls, orchestrator.circuitBreaker('scale.gpu').state]).toEqual([[], 'open']);
    logger.warn.mockClear();
    expect([await run(1, {}, 1), logger.warn.mock.calls]).toEqual(['cpu', []]);
  });

  it('holds the time that failures cost against the GPU, until they stop', async () => {
    let [tries, isFlaky] = [0, true];
    const gpu = () =>
      isFlaky && ++tries % 2 === 0 ? clock.sleep(40).then(fail) : clock.sleep(1).then(() => 'gpu');
    const { run, clock } = hybridTest({ gpu });
    await repeat(100, () => run(500));
    expect(tries).toBeLessThan(10);
    isFlaky = false;
    expect(shareOf((await repeat(600, () => run(500))).slice(-50), 'gpu')).toBeGreaterThan(0.95);
  });

  it(`does not hold against the GPU the time that other calls' CPU work kept it waiting`, async () => {
    let now = 0;
    const { orchestrator } = harness({ clock: { now: () => now, setTimer: () => ({ cancel() {} }) } });
    const dispatcher = hybridDispatcher(orchestrator, {
      name: 'scale',
      cpu: () => ((now += 4), 'cpu'),
      gpu: async () => 'gpu',
    });
    const rounds = await repeat(2, () => Promise.all(times(16, () => dispatcher.run(1))));
    expect(shareOf(rounds[1], 'gpu')).toBe(1);
  });

  it('tries both sides by turns, goes by the best of three runs, and then spends 3% of its time on the slower', async () => {
    const gpuTimes = [900, 1, 1];
    const { run, dispatcher } = hybridTest({}, { cpu: () => 2, gpu: () => gpuTimes.shift() ?? 1 });
    const sides = await repeat(75, () => run(1));
    expect(sides.flatMap((side, index) => (side === 'cpu' ? index : []))).toEqual([0, 2, 4, 72]);
    expect(dispatcher.stats).toEqual({ cpu: 4, gpu: 71, fallbacks: 0 });
  });

  it(`keeps the GPU's error as the cause, and takes an input without a length`, async () => {
    const { dispatcher, events } = hybridTest({ mode: 'gpu', gpu: fail, cpu: () => 'cpu' });
    const fallbacks = events('fallback');
    expect([await dispatcher.run(), fallbacks[0].error]).toMatchObject([
      'cpu',
      { message: 'The GPU side of "scale" failed', cause: { message: 'down' } },
    ]);
  });

  it('needs both sides and a size that is a number', async () => {
    expect(() => hybridTest({ gpu: undefined })).toThrow('hybridDispatcher.gpu is required');
    await expect(hybridTest({ size: () => NaN }).dispatcher.run()).rejects.toThrow(
      `hybridDispatcher.size's result must be`,
    );
  });

  it.each([[{ mode: 'threshold' }], [{ threshold: 1 }]])('refuses %j', (options) =>
    expect(() => hybridTest(options)).toThrow('need each other'),
  );
});
