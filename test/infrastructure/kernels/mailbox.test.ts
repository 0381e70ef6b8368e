import { suggestCapacity } from 'holdfast/kernels';
import { times, track } from '../../support/harness';
import { errorOf, kernelTest, summary, warmUp } from '../../support/kernels';
import { eventually } from '../../support/servers/process';

/** Under `thread` the worker has proved quick, so some messages that wait are in its hands already. They must count the same. */
describe.each(['inline', 'thread'])('a mailbox under %s', (isolation) => {
  async function busy(mailbox = {}) {
    const test = kernelTest();
    const kernel = await test.launch({ isolation, mailbox });
    for (let calls = 0; calls < 200; calls++) await kernel.call('echo');
    const blocker = new AbortController();
    void summary(kernel.call('wait', 0, { signal: blocker.signal }));
    const seen = async () =>
      (await kernel.call('seen', 0, { priority: 0 })).filter((entry) => entry !== 'free');
    const note = (entry, options = {}) => summary(kernel.call('note', entry, options).then(() => entry));
    return { ...test, kernel, note, seen, free: () => blocker.abort(new Error('free')) };
  }

  it('serves the highest priority first, and equals in order', async () => {
    const { note, free, seen } = await busy();
    const calls = [
      note('low', { priority: 1 }),
      note('a'),
      note('b'),
      note('high', { priority: 200 }),
      note('c'),
    ];
    free();
    await Promise.all(calls);
    expect(await seen()).toEqual(['high', 'a', 'b', 'c', 'low']);
  });

  it.each([
    ['reject', ['a', 'b', 'overloaded', 'overloaded'], { rejected: 2 }],
    ['dropNew', ['a', 'b', 'overloaded', 'overloaded'], { dropped: 2 }],
    ['dropOldest', ['overloaded', 'overloaded', 'c', 'd'], { dropped: 2 }],
    ['block', ['a', 'b', 'c', 'd'], { blocked: 2 }],
  ])('overflows by %s', async (overflow, outcomes, counts) => {
    const { kernel, note, free, seen } = await busy({ capacity: 2, overflow });
    const calls = [...'abcd'].map((entry) => note(entry));
    expect(kernel.metrics()).toMatchObject({ queued: 2, peakQueued: 2, running: 1, ...counts });
    free();
    expect(await Promise.all(calls)).toEqual(outcomes);
    expect(await seen()).toEqual(outcomes.filter((outcome) => outcome !== 'overloaded'));
  });

  it('drops no message for one of a lower priority', async () => {
    const { note, free } = await busy({ capacity: 2, overflow: 'dropOldest' });
    const calls = [note('high', { priority: 200 }), note('a'), note('low', { priority: 1 }), note('b')];
    free();
    expect(await Promise.all(calls)).toEqual(['high', 'overloaded', 'overloaded', 'b']);
  });

  it('tells a sender of the overflow', async () => {
    const [rejecting, dropping, displacing, blocking] = await Promise.all(
      ['reject', 'dropNew', 'dropOldest', 'block'].map((overflow) => busy({ capacity: 1, overflow })),
    );
    const [first] = await Promise.all(
      [displacing, rejecting, dropping, blocking].map(({ kernel }) => kernel.send('echo')),
    );
    expect((await errorOf(rejecting.kernel.send('echo'))).message).toBe(
      'The message to "bench" was refused: the mailbox is full',
    );
    expect((await dropping.kernel.send('echo')).status).toBe('dropped');
    expect([(await displacing.kernel.send('echo')).status, await first.outcome]).toEqual([
      'queued',
      'dropped',
    ]);
    const waiting = track(blocking.kernel.send('echo'));
    await new Promise(setImmediate);
    expect(waiting.status).toBe('pending');
    blocking.free();
    await eventually(() => expect(waiting.value?.status).toBe('queued'));
  });

  it('makes room when a caller leaves, whether it was inside or at the door', async () => {
    const { kernel, note, free, seen } = await busy({ capacity: 1, overflow: 'block' });
    const caller = new AbortController();
    const calls = [note('a', { signal: caller.signal }), note('b', { signal: caller.signal }), note('c')];
    caller.abort(new Error('left'));
    expect(kernel.metrics()).toMatchObject({ queued: 1, blocked: 0 });
    free();
    expect([await Promise.all(calls), await seen()]).toEqual([['left', 'left', 'c'], ['c']]);
  });

  it('lets a message expire that has not started', async () => {
    const { kernel, note, free, seen } = await busy();
    const [patient, { outcome }] = [note('a'), await kernel.send('note', 'b', { maxWait: 1 })];
    expect((await errorOf(kernel.call('note', 'c', { maxWait: 20 }))).message).toBe(
      'The message to "bench" expired in the mailbox',
    );
    free();
    expect([await patient, await outcome, await seen(), kernel.metrics().expired]).toEqual([
      'a',
      'expired',
      ['a'],
      2,
    ]);
  });

  it('feeds its pressure into the health, at 75% and at 90%', async () => {
    const { kernel, note, runtime } = await busy({ capacity: 20 });
    const after = (count) => (
      times(count, () => note('a')),
      [kernel.metrics().pressure, runtime.healthCheck().status]
    );
    expect([14, 1, 2, 1].map(after)).toEqual([
      ['normal', 'healthy'],
      ['warning', 'degraded'],
      ['warning', 'degraded'],
      ['critical', 'unhealthy'],
    ]);
  });
});

describe('a message id', () => {
  it('runs its handler once, and gives a duplicate the same result', async () => {
    const kernel = await kernelTest().launch({ isolation: 'inline', mailbox: { maxIds: 2 } });
    const note = (id) => kernel.call('note', id, { id });
    expect([await Promise.all([note('a'), note('a')]), await note('b'), await note('a')]).toEqual([
      [1, 1],
      2,
      1,
    ]);
    expect([
      (await kernel.send('note', 'b', { id: 'b' })).status,
      await kernel.call('echo', 'other', { id: 'b' }),
    ]).toEqual(['duplicate', 'other']);
    expect([await note('a'), kernel.metrics().duplicates]).toEqual([3, 3]);
  });

  it('is of one partition, and outlives a first caller who gives up', async () => {
    const kernel = await kernelTest().launch({ isolation: 'inline' });
    expect(
      await Promise.all(
        ['t1', 't2'].map((partition) => kernel.call('echo', partition, { id: 'a', partition })),
      ),
    ).toEqual(['t1', 't2']);
    await kernel.pause();
    const first = new AbortController();
    const calls = [
      kernel.call('note', 0, { id: 'b', signal: first.signal }),
      kernel.call('note', 0, { id: 'b' }),
    ].map(summary);
    first.abort(new Error('left'));
    kernel.resume();
    expect(await Promise.all(calls)).toEqual(['left', 1]);
  });

  it('can be used again after a failure', async () => {
    const kernel = await kernelTest().launch({ isolation: 'inline' });
    await summary(kernel.call('throwValue', 'first', { id: 'a' }));
    expect(await errorOf(kernel.call('throwValue', 'second', { id: 'a' }))).toBe('second');
  });
});

it('a paused kernel takes back what its worker has not started', async () => {
  const kernel = await kernelTest().launch();
  await warmUp(kernel);
  const calls = [kernel.call('sleep', 50), ...times(10, (index) => kernel.call('echo', index))];
  await kernel.pause();
  expect(kernel.metrics()).toMatchObject({ queued: 10, running: 0 });
  kernel.resume();
  expect(await Promise.all(calls)).toHaveLength(11);
});

it('a capacity is a number or a tier, which can be suggested', async () => {
  expect([100, 1900, 1920, 10_000, 1e6].map((rate) => suggestCapacity(rate))).toEqual([
    'small',
    'small',
    'medium',
    'large',
    'extraLarge',
  ]);
  const { launch } = kernelTest();
  for (const [capacity, size] of Object.entries({
    small: 256,
    medium: 1024,
    large: 4096,
    extraLarge: 16_384,
  })) {
    expect((await launch({ isolation: 'inline', mailbox: { capacity } }, capacity)).metrics().capacity).toBe(
      size,
    );
  }
  await expect(launch({ mailbox: { capacity: 1_000_001 } })).rejects.toThrow('from 1 to 1000000');
});
