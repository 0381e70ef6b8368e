import { ManualClock, seededRandom } from 'holdfast/testing';
import { ClockDeadline, earlierOf } from '../../src/domain/deadline';
import { formatDuration } from '../../src/domain/duration';
import { replicaOf } from '../../src/domain/kernels/affinity';
import { HybridClock } from '../../src/domain/kernels/hybrid-clock';
import { suggestCapacity } from '../../src/domain/kernels/mailbox-options';
import { CheckpointError } from '../../src/domain/lifecycle/checkpoint-error';
import { resultOf, worstStatus } from '../../src/domain/lifecycle/health';
import { RollingSum } from '../../src/domain/collections/rolling-sum';
import { times } from '../support/harness';

describe(`a check's answer`, () => {
  const NO = { status: 'unhealthy', reason: 'The check said no' };

  it.each([
    false,
    { ok: false },
    new Error('down'),
    { status: 400 },
    { status: 599 },
    { status: 'DOWN' },
    'error',
    'fail',
    'failed',
    'failing',
    'OUT_OF_SERVICE',
    'NOT_SERVING',
  ])('%p is bad news', (answer) => expect(resultOf(answer)).toEqual(NO));

  it.each([
    undefined,
    null,
    true,
    { ok: true },
    { status: 399 },
    { status: 600 },
    { status: ['down'] },
    { message: 'pong' },
    { stack: [] },
    'no error',
    'download',
    'healthy',
  ])('%p is not', (answer) => expect(resultOf(answer)).toEqual({ status: 'healthy' }));

  it('adds up to the worst', () => {
    expect([[], ['degraded', 'healthy'], ['unhealthy', 'degraded']].map(worstStatus)).toEqual([
      'healthy',
      'degraded',
      'unhealthy',
    ]);
    expect(new CheckpointError('torn')).toMatchObject({ name: 'CheckpointError', retryable: false });
  });
});

it.each([
  [0, '0'],
  [900, '900ms'],
  [0.5, '0.5ms'],
  [1100, '1.1s'],
  [1150, '1150ms'],
  [90_000, '90s'],
  [7_200_000, '2h'],
  [1e12 + 100, '1000000000100ms'],
])('%d ms are written as %s', (milliseconds, text) => expect(formatDuration(milliseconds)).toBe(text));

it('the earlier of two deadlines is the first among equals, and a child is never later', () => {
  const clock = new ManualClock();
  const [soon, same, late] = [5, 5, 9].map((at) => new ClockDeadline(clock, at));
  for (const deadline of [
    earlierOf(soon, same),
    earlierOf(late, soon),
    earlierOf(soon, undefined),
    earlierOf(undefined, soon),
    soon.child(5),
  ])
    expect(deadline).toBe(soon);
  expect(() => soon.child('soon')).toThrow('deadline.child must be');
});

it('a rolling sum forgets a tenth of its span at a time', () => {
  const sum = new RollingSum(100);
  for (const [amount, now] of [
    [1, 1005],
    [2, 1014],
    [4, 1015],
    [8, 1039],
  ])
    sum.add(amount, now);
  expect([1104, 1105, 1114, 1115, 1134, 1135].map((now) => sum.total(now))).toEqual([15, 12, 12, 8, 8, 0]);
  sum.add(1, 1238);
  expect([1337, 1338].map((now) => sum.total(now))).toEqual([1, 0]);
});

it('a hybrid clock follows the wall clock, and never reads less than it has read or heard', () => {
  let wall = 10;
  const clock = new HybridClock(() => wall);
  const readings = [
    clock.now(),
    ((wall = 5), clock.now()),
    (clock.observe(3), clock.now()),
    (clock.observe(50_000), clock.now()),
    ((wall = 30), clock.now()),
  ];
  expect(readings).toEqual([20_480, 20_481, 20_482, 50_001, 61_440]);
});

it('a capacity is suggested only for a rate and a headroom', () => {
  expect(() => suggestCapacity(-1)).toThrow('messagesPerSecond must be');
  expect(() => suggestCapacity(1, 0)).toThrow('headroom must be');
});

// Users' stored checkpoints and their tests' seeds depend on these staying as they are.
it('keys and seeds give the same numbers in every release', () => {
  expect(['', 'a', 'account-7', 'é'].map((key) => replicaOf(key, 251))).toEqual([213, 235, 11, 160]);
  expect([1, 2 ** 32 + 5].map((seed) => times(2, seededRandom(seed)).map((draw) => draw * 2 ** 32))).toEqual([
    [2527132011, 314344336],
    [1486870344, 755456664],
  ]);
  expect(() => seededRandom(-1)).toThrow('The seed must be');
});
