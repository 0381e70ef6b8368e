import { PermanentError, policies } from 'holdfast';
import { errorOf, kernelTest, summary } from '../../support/kernels';
import { eventually } from '../../support/servers/process';

async function kernels(options = {}, runtimeOptions = {}) {
  const test = kernelTest(runtimeOptions);
  const [a, b, c] = await Promise.all(
    [...'abc'].map((name) => test.launch({ isolation: 'inline', ...options[name] }, name)),
  );
  return { ...test, a, b, c };
}

describe('a kernel that calls another', () => {
  it('hands on its correlation id and its deadline, across every isolation, and counts the hops', async () => {
    const { a } = await kernels({ a: { isolation: 'thread' }, b: { isolation: 'process' } });
    const last = await a.call('relay', { route: ['b', 'c'] }, { correlationId: 'order-7', deadline: '20s' });
    expect(last).toMatchObject({
      correlationId: 'order-7',
      hops: 2,
      remaining: expect.closeTo(19_000, -3.4),
    });
    expect(await errorOf(a.call('relay', { route: ['b', 'c'], handler: 'decline' }))).toBeInstanceOf(
      PermanentError,
    );
  });

  it('orders cause before effect when wall clocks are an hour apart', async () => {
    const stepped = (wallClockStep) => ({ isolation: 'thread', data: { wallClockStep } });
    const { a, b, runtime } = await kernels({ a: stepped(3_600_000), b: stepped(-3_600_000) });
    const readings = [
      runtime.now(),
      (await a.call('whoAmI')).time,
      (await a.call('relay', { route: ['b'] })).time,
      (await b.call('whoAmI')).time,
      runtime.now(),
    ];
    expect(readings).toEqual([...new Set(readings)].sort((x, y) => x - y));
    expect(readings.every(Number.isSafeInteger)).toBe(true);
    expect(readings[1] / 2048).toBeCloseTo(Date.now() + 3_600_000, -5);
  });

  it('takes the other call along when its own caller gives up', async () => {
    const { a, b } = await kernels();
    expect(await summary(a.call('relay', { route: ['b'], handler: 'wait' }, { timeout: 200 }))).toBe(
      'timeout',
    );
    expect(await b.call('seen')).toHaveLength(1);
  });

  it.each([
    [['a'], 'a → a'],
    [['b', 'c', 'a'], 'c → a → b → c'],
  ])('is refused a circle through %j', async (route, circle) => {
    const { a } = await kernels();
    await expect(a.call('relay', { route })).rejects.toThrow(
      `the calls would go round in a circle (${circle})`,
    );
  });

  it('is refused a circle that two unrelated calls would close', async () => {
    const { a, b } = await kernels();
    const calls = [
      a.call('relay', { route: ['b'], handler: 'echo', input: 1, after: 5 }),
      b.call('relay', { route: ['a'], handler: 'echo', input: 2, after: 30 }),
    ];
    expect(await Promise.all(calls.map(summary))).toEqual([1, 'configuration']);
    expect(await b.call('relay', { route: ['a'], handler: 'echo', input: 3 })).toBe(3);
  });

  it('is told of a kernel that does not exist', async () => {
    await expect((await kernels()).a.call('relay', { route: ['d'] })).rejects.toThrow(
      '"a" cannot reach "d": there is no such kernel',
    );
  });
});

describe('a kernel that sends to another', () => {
  it('learns the delivery status', async () => {
    const { a, b } = await kernels({ b: { mailbox: { capacity: 1, overflow: 'dropNew' } } });
    await b.pause();
    const tell = (id) => a.call('tell', ['b', 'note', id, { id }]);
    expect([await tell('x'), await tell('x'), await tell('y')]).toEqual(['queued', 'duplicate', 'dropped']);
  });

  it('ends at the hop limit', async () => {
    const { a } = await kernels({}, { maxHops: 3 });
    await a.send('bounce');
    await eventually(async () =>
      expect(await a.call('seen')).toEqual([[3, expect.stringContaining('3 kernels, which is maxHops')]]),
    );
  });

  it('does not wait for the slot that it holds itself', async () => {
    const { a } = await kernels({ a: { policy: policies.bulkhead({ maxConcurrent: 1, maxQueue: 5 }) } });
    expect([await a.call('tell', ['a', 'note', 'x']), await a.call('seen')]).toEqual(['queued', ['x']]);
  });

  it('does not wait for room in its own mailbox', async () => {
    const { a } = await kernels({ a: { mailbox: { capacity: 1, overflow: 'block' } } });
    expect(await Promise.all([a.call('tell', ['a', 'echo']), a.call('echo', 1)].map(summary))).toEqual([
      'overloaded',
      1,
    ]);
  });
});

it('kernels reach each other until all have worked off their mailboxes at a shutdown', async () => {
  const { a, runtime, launch } = await kernels();
  const call = a.call('relay', { route: ['b', 'c'], handler: 'echo', input: 1, after: 30 });
  await runtime.shutdown();
  expect([await call, runtime.list(), await summary(launch())]).toEqual([1, [], 'shutting_down']);
});
