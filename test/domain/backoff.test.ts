import fc from 'fast-check';
import { backoff } from 'holdfast/domain';
import { seededRandom } from 'holdfast/testing';
import { BackoffDelays } from '../../src/domain/backoff-delay';
import { times } from '../support/harness';

function delays(value, count, random = seededRandom(1)) {
  const walk = new BackoffDelays();
  return times(count, () => walk.next(value, random));
}

const almostOne = () => 1 - 2 ** -32;

describe('a backoff', () => {
  it.each([
    ['fixed', backoff.fixed('1s'), [1000, 1000, 1000, 1000]],
    ['linear', backoff.linear({ initialDelay: 10, increment: 5, maxDelay: 22 }), [10, 15, 20, 22]],
    ['linear by default', backoff.linear(), [100, 200, 300, 400]],
    ['sequence', backoff.sequence([0, '1s', '5s']), [0, 1000, 5000, 5000]],
    [
      'exponential',
      backoff.exponential({ multiplier: 3, maxDelay: '1s', jitter: 'none' }),
      [100, 300, 900, 1000],
    ],
  ])('that is %s gives its delays in turn', (_, value, expected) => {
    expect(delays(value, 4)).toEqual(expected);
  });

  it.each([
    ['full', [1, 1, 1, 1], [100, 200, 400, 500]],
    ['equal', [50, 100, 200, 250], [100, 200, 400, 500]],
    ['decorrelated', [100, 100, 100, 100], [300, 500, 500, 500]],
  ])('with %s jitter spans its range', (jitter, lowest, highest) => {
    const value = backoff.exponential({ maxDelay: 500, jitter });
    expect(delays(value, 4, () => 0)).toEqual(lowest);
    expect(delays(value, 4, almostOne)).toEqual(highest);
  });

  it.each([
    ...['full', 'equal', 'decorrelated', 'none'].map((jitter) => backoff.exponential({ jitter })),
    backoff.exponential({ multiplier: 1e300 }),
    backoff.linear({ increment: '1h', jitter: 'full' }),
    backoff.sequence([1, '30s'], { jitter: 'equal' }),
    backoff.fixed('30s', { jitter: 'full' }),
  ])('stays above zero and within its cap for 100,000 attempts: %j', (value) => {
    const all = delays(value, 100_000);
    expect(all.filter((delay) => !(delay > 0 && delay <= 30_000))).toEqual([]);
    expect(all.slice(-1000).reduce((sum, delay) => sum + delay) / 1000).toBeGreaterThan(5000);
  });

  it('never exceeds maxDelay, whatever its numbers', () => {
    const positive = fc.double({ min: 0.001, max: 1e9, noNaN: true });
    const jitter = fc.constantFrom('full', 'equal', 'decorrelated', 'none');
    fc.assert(
      fc.property(positive, positive, positive, jitter, (initialDelay, extra, growth, jitter) => {
        const maxDelay = initialDelay + extra;
        const value = backoff.exponential({ initialDelay, maxDelay, multiplier: 1 + growth, jitter });
        return delays(value, 50).every((delay) => delay > 0 && delay <= maxDelay);
      }),
      { seed: 1 },
    );
  });
});
