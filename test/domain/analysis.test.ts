import fc from 'fast-check';
import { policies, presets } from 'holdfast';
import { parsePolicy } from 'holdfast/config';
import { warningsAbout, worstCaseOf } from '../../src/domain/analysis';
import { hang, harness } from '../support/harness';

const stack = (text) => parsePolicy(`${text}, none`).policies.slice(0, -1);

describe('the worst case', () => {
  it.each([
    ['retry(3), timeout(2s)', 6300, 3],
    ['timeout(5s), retry(3), timeout(2s)', 5000, 3],
    ['retry(3)', Infinity, 3],
    ['retry(2, backoff=fixed(1s)), retry(3, backoff=fixed(0)), timeout(1s)', 7000, 6],
    ['retry(3, backoff=exponential(jitter=decorrelated)), timeout(1s)', 4200, 3],
    ['retry(1000001, backoff=fixed(1s)), timeout(1s)', 2_000_001_000, 1_000_001],
    ['hedge(100ms, maxAttempts=3), timeout(1s)', 1200, 3],
    ['hedge(delay={percentile=0.9}), timeout(1s)', 2000, 2],
    ['rateLimit(1, maxWait=3s), bulkhead(1, maxWait=2s), timeout(1s)', 6000, 1],
    ['rateLimit(1, maxWait=3s, mode=observe), timeout(1s)', 1000, 1],
    ['bulkhead(1, maxQueue=1), timeout(1s)', Infinity, 1],
    ['chaos(latencyRate=1%, maxLatency=4s), timeout(1s)', 5000, 1],
    ['chaos(maxLatency=4s), timeout(1s)', 1000, 1],
    ['adaptiveConcurrency(maxWait=2s, mode=enforce), bulkhead(1), timeout(1s)', 3000, 1],
    ['hedge(delay={percentile=0.9}, maxAttempts=1)', Infinity, 1],
    ['retry(4, backoff=sequence([1s, 9s, 1s])), timeout(1s)', 15_000, 4],
    ['retry(1003, backoff=linear(initialDelay=1ms)), timeout(1ms)', 1003 + 500_500 + 2 * 1002, 1003],
  ])('of %s is %p ms and %p calls', (text, milliseconds, calls) => {
    expect(worstCaseOf(stack(text))).toEqual({ milliseconds, calls });
  });

  it('of a reconnect has two reconnections and two runs', () => {
    const reconnect = policies.reconnect({ connect: hang, maxAttempts: 2, connectTimeout: '1s' });
    expect(worstCaseOf([reconnect, policies.timeout(50)])).toEqual({ milliseconds: 4300, calls: 2 });
  });

  it('is not bounded by a timeout that a function gives', () => {
    expect(worstCaseOf([policies.timeout(() => 5)]).milliseconds).toBe(Infinity);
  });

  it('is never exceeded by the real thing', async () => {
    const layer = fc.constantFrom('retry(2)', 'retry(3, backoff=linear)', 'hedge(30ms)', 'timeout(700ms)');
    const property = fc.asyncProperty(fc.array(layer, { maxLength: 3 }), async (layers) => {
      const policy = stack([...layers, 'timeout(100ms)'].join());
      const { milliseconds, calls } = worstCaseOf(policy);
      const { run, clock } = harness({ random: () => 0.999 });
      const work = jest.fn(hang);
      const call = run(policies.combine(policy), work);
      await clock.advance(milliseconds);
      expect([call.status, work.mock.calls.length <= calls]).toEqual(['rejected', true]);
    });
    await fc.assert(property, { seed: 1 });
  });
});

describe('a warning', () => {
  it.each([
    [
      'timeout(5s), retry(3), timeout(2s)',
      'The total timeout of 5s is shorter than the 6.3s that its attempts may take',
    ],
    ['timeout(200ms), retry(3)', 'may pass in the waits between its attempts alone'],
    ['timeout(300ms), retry(3)', 'The total timeout of 300ms may pass'],
    ['timeout(1s), circuitBreaker(slowCall={duration=2s, rate=1})', 'none counts as slow'],
    ['retry(3, backoff=fixed(1s))', 'no jitter'],
    ['retry(3), retry(4)', 'multiply, to 12 calls'],
    ['hedge(1s), timeout(1s)', 'never races a slow attempt'],
    ['circuitBreaker(slowCall={duration=2s, rate=1}), timeout(1s)', 'none counts as slow'],
  ])('is given for %s', (text, warning) => {
    expect(warningsAbout(stack(text))).toEqual([expect.stringContaining(warning)]);
  });

  it.each([
    'timeout(7s), retry(3), circuitBreaker, timeout(2s)',
    'timeout(1s), retry(3)',
    'retry(1, backoff=fixed(0))',
    'hedge(1s), timeout(2s)',
    'timeout(6.3s), retry(3), timeout(2s)',
    'timeout(1s), bulkhead(1, maxQueue=1), timeout(2s)',
    'retry(2), hedge(1s, maxAttempts=3)',
    'circuitBreaker(slowCall={duration=1s, rate=1}), timeout(1s)',
    'circuitBreaker(slowCall={duration=2s, rate=1}), retry(3), timeout(1s)',
  ])('is not given for %s', (text) => {
    expect(warningsAbout(stack(text))).toEqual([]);
  });
});

it('warns of a rate limit outside a queue for slots, where calls keep their permits', () => {
  const [limit, queue] = [policies.rateLimit(2), policies.bulkhead({ maxConcurrent: 9, maxQueue: 9 })];
  const stacks = [
    [limit, queue],
    [queue, limit],
    [limit, policies.bulkhead(9)],
    presets.standard({ rateLimit: { limit: 2 } }).policies,
  ];
  expect(stacks.map(warningsAbout)).toEqual([
    [expect.stringContaining('Put the rateLimit inside it')],
    [],
    [],
    [],
  ]);
});
