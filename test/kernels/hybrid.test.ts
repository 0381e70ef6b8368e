import { ConfigurationError } from 'holdfast';
import { hybridDispatcher } from 'holdfast/kernels';
import { fail, hang, harness, repeat, track } from '../support/harness';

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

  it('does not turn to the CPU for a caller who has no more time', async () => {
    const { run, cpu } = hybridTest({ mode: 'gpu', gpu: hang });
    expect([await run(1, { deadline: 5 }), cpu.mock.calls]).toEqual(['deadline_exceeded', []]);
  });

  it.each([[{ mode: 'threshold' }], [{ threshold: 1 }]])('refuses %j', (options) =>
    expect(() => hybridTest(options)).toThrow('need each other'),
  );
});
