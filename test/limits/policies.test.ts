import { backoff, policies } from 'holdfast';
import { isConnectionError } from 'holdfast/domain';
import { harness, ok, times } from '../support/harness';
import { expectBound } from './refusal';

const { cache, circuitBreaker, combine, hedge, none, retry } = policies;
const call = async (policy) => expect(await harness().call(policy, ok, { key: 'k' })).toBe('ok');

describe('a call runs', () => {
  it('under 32 levels of policies, and not 33', () => {
    const nested = (levels) =>
      levels === 0 ? { kind: 'retry' } : { kind: 'combine', policies: [nested(levels - 1)] };
    return expectBound(32, (levels) => call(nested(levels)), 'nest more than 32 deep');
  });

  it('under 64 policies, and not 65', () =>
    expectBound(64, (count) => call(combine(times(count, () => retry()))), 'at most 64 policies'));

  it('among 2,048 parts that do nothing, and not 2,049', () =>
    expectBound(
      2048,
      (count) => call({ kind: 'combine', policies: times(count - 1, () => none()) }),
      'at most 64 policies',
    ));

  it('with a priority of 255, and not 256', () =>
    expectBound(255, (priority) => harness().call(none(), ok, { priority }), 'from 0 to 255'));
});

it.each([
  [
    `calls in a breaker's window`,
    1_000_000,
    (calls) => circuitBreaker({ failureRate: 0.5, window: { calls } }),
  ],
  ['delays in a sequence', 1000, (count) => retry({ backoff: backoff.sequence(times(count, () => 5)) })],
  ['attempts of a hedge', 100, (maxAttempts) => hedge({ delay: 5, maxAttempts })],
  ['entries of a cache', 10_000_000, (maxSize) => cache({ ttl: '1m', maxSize })],
])('the %s may number %i, and no more', (_, bound, make) =>
  expectBound(bound, (count) => call(make(count)), `1 to ${bound}`),
);

it('a policy past the 10,000th is not registered, though one of those can be replaced', async () => {
  const { orchestrator } = harness({ policies: Object.fromEntries(times(9999, (id) => [`p${id}`, none()])) });
  await expectBound(10_000, (id) => orchestrator.register(`p${id}`, none()), 'At most 10000 policies');
  expect(orchestrator.unregister('p10001')).toBe(false);
  expect(() => orchestrator.register('p0', retry())).not.toThrow();
});

it('a lost connection is recognised under 5 wrapping errors, and not under 6', () => {
  const wrapped = (count) =>
    count === 0
      ? Object.assign(new Error('lost'), { code: 'ECONNRESET' })
      : new Error('failed', { cause: wrapped(count - 1) });
  expect([8, 9].map((count) => isConnectionError(wrapped(count)))).toEqual([true, false]);
});
