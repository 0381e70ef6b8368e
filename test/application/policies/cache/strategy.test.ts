import fc from 'fast-check';
import { PermanentError, policies } from 'holdfast';
import { scopedKey } from '../../../../src/application/policies/scoped-key';
import { controlled, fail, hang, harness, ok, repeat, taking } from '../../../support/harness';

function cacheTest(options = {}, ports = {}) {
  const test = harness(ports);
  const policy = policies.cache({ ttl: '1m', ...options });
  const get = (key, work, more = {}) => test.outcome(policy, work, { key, ...more });
  return {
    ...test,
    policy,
    get,
    handle: test.orchestrator.cache(options.name ?? 'service'),
    /** Asks for each letter in turn, and gives those that missed. */
    async misses(letters) {
      let missed = '';
      for (const key of letters) await get(key, () => (missed += key));
      return missed;
    },
  };
}

describe('cache', () => {
  it('answers from an earlier call until its ttl has passed, and owns no timer', async () => {
    const { get, clock, orchestrator, events } = cacheTest();
    const results = events('cache');
    await get('a', () => 1);
    await clock.advance(59_999);
    expect([await get('a', () => 2), clock.pendingTimers]).toEqual([1, 0]);
    await clock.advance(1);
    expect(await get('a', () => 3)).toBe(3);
    expect(results.map(({ result }) => result)).toEqual(['miss', 'hit', 'miss']);
    expect(orchestrator.metrics()).toMatchObject({ cacheHits: 1, cacheMisses: 2 });
  });

  it.each([[undefined], [null], [0], ['']])('keeps the value %p', async (value) => {
    const { get } = cacheTest();
    await get('', () => value);
    expect(await get('', ok)).toBe(value);
  });

  it('keeps no failure, thrown or returned', async () => {
    const { get } = cacheTest({ handleResult: (value) => value === 'bad' });
    expect([await get('a', fail), await get('a', () => 'bad'), await get('a', ok)]).toEqual([
      'down',
      'bad',
      'ok',
    ]);
  });

  it('refuses a call without a key', async () => {
    await expect(harness().call(policies.cache('1m'), ok)).rejects.toThrow('needs options.key on each call');
  });

  it.each([{}, { name: 'shared' }])(
    'with %j never gives one name or tenant the value of another',
    async (options) => {
      const { get } = cacheTest(options);
      const scopes = [
        {},
        { partition: 'a' },
        { partition: 'b' },
        { name: 'other' },
        { name: 'other', partition: 'a' },
      ];
      await repeat(5, (index) => get('k', () => index, scopes[index]));
      expect(await repeat(5, (index) => get('k', fail, scopes[index]))).toEqual([0, 1, 2, 3, 4]);
    },
  );

  it('has no two scopes that make the same key, whatever their text', () => {
    const text = fc.string({ unit: fc.constantFrom('a', '1', ':', '\u001f'), maxLength: 4 });
    const scopes = fc.sample(fc.tuple(text, fc.option(text, { nil: undefined }), text), {
      seed: 1,
      numRuns: 20_000,
    });
    const forged = scopes.map((scope) => ['a', undefined, scopedKey('a', ...scope)]);
    const distinct = new Map([...scopes, ...forged].map((scope) => [JSON.stringify(scope), scope]));
    expect(new Set([...distinct.values()].map((scope) => scopedKey('a', ...scope))).size).toBe(distinct.size);
  });

  it.each([
    ['lru', 'abcaabdcab', 'abcdcab'],
    ['lru', 'abcadac', 'abcd'],
    ['fifo', 'abcadba', 'abcda'],
    ['lfu', 'aaabbcdeab', 'abcde'],
    ['lfu', 'aabbccdab', 'abcda'],
  ])('of three by %s, asked for %s, misses %s', async (eviction, asked, missed) => {
    const { misses, handle } = cacheTest({ maxSize: 3, eviction });
    expect([await misses(asked), handle.stats.size]).toEqual([missed, 3]);
  });

  it('by lfu drops an expired entry first, however popular it was', async () => {
    const { misses, clock } = cacheTest({ maxSize: 2, eviction: 'lfu' });
    await misses('aaaa');
    await clock.advance('1m');
    expect(await misses('bcbc')).toBe('bc');
  });

  it.each(['lru', 'lfu', 'fifo'])('by %s never holds more than its size', async (eviction) => {
    const step = fc.tuple(
      fc.constantFrom(...'abcdefg'),
      fc.constantFrom('get', 'get', 'get', 'invalidate', 'wait'),
    );
    const property = fc.asyncProperty(fc.array(step, { maxLength: 60, size: 'max' }), async (steps) => {
      const { get, handle, clock } = cacheTest({ maxSize: 3, eviction });
      for (const [key, action] of steps) {
        if (action === 'get') expect(await get(key, () => key)).toBe(key);
        else await (action === 'wait' ? clock.advance('25s') : handle.invalidate(key));
        expect(handle.stats.size).toBeLessThanOrEqual(3);
      }
    });
    await fc.assert(property, { seed: 1, numRuns: 40 });
  });

  it('keeps the entries that fit when it is registered anew', async () => {
    const { outcome, orchestrator } = harness({ policies: { service: policies.cache('1m') } });
    const get = (key, work) => outcome(policies.named('service'), work, { key });
    for (const key of 'abca') await get(key, () => key);
    orchestrator.register('service', policies.cache({ ttl: '1h', maxSize: 2, eviction: 'lfu' }));
    expect(await repeat(3, (index) => get('abc'[index], fail))).toEqual(['a', 'down', 'c']);
  });

  it('keeps a value that arrives after a timeout has given up on it', async () => {
    const { run, get, policy, clock } = cacheTest();
    run(policies.combine(policies.timeout({ duration: 5, cancel: false }), policy), taking(clock, 50), {
      key: 'a',
    });
    await clock.advance(50);
    expect(await get('a', fail)).toBe('ok');
  });
});

describe('a stale value', () => {
  async function staleTest() {
    const test = cacheTest({ staleIfError: '1h', handleResult: (value) => value === 'bad' });
    await test.get('a', () => 'old');
    await test.clock.advance('1m');
    return test;
  }

  it.each([
    ['an error', fail, 'old'],
    ['a bad result', () => 'bad', 'old'],
    ['a business error', () => Promise.reject(new PermanentError('gone')), 'gone'],
    ['success', ok, 'ok'],
  ])('stands in after %s only if a fallback would', async (_, work, expected) => {
    const { get, orchestrator } = await staleTest();
    expect([await get('a', work), orchestrator.metrics().staleHits]).toEqual([
      expected,
      Number(expected === 'old'),
    ]);
  });

  it(`answers when the caller's deadline passes`, async () => {
    const { run, policy, clock } = await staleTest();
    const call = run(policy, hang, { key: 'a', deadline: 5 });
    await clock.advance(5);
    expect(call.value).toBe('old');
  });

  it('runs out, also while the work is failing', async () => {
    const { run, policy, clock } = await staleTest();
    const call = run(policy, taking(clock, '1h', fail), { key: 'a' });
    await clock.advance('1h');
    expect(call.summary).toBe('down');
  });
});

describe('invalidation', () => {
  it('forgets one key of one partition, for every call that shares the cache', async () => {
    const { get, handle } = cacheTest({ name: 'shared' });
    const calls = [
      ['a'],
      ['a', { name: 'other' }],
      ['b'],
      ['a', { partition: 'x' }],
      ['a', { partition: 'y' }],
    ];
    const ask = (work) => repeat(5, (index) => get(calls[index][0], work, calls[index][1]));
    await ask(ok);
    await Promise.all([handle.invalidate('a'), handle.invalidate('a', 'x')]);
    expect(await ask(fail)).toEqual(['down', 'down', 'ok', 'down', 'ok']);
    await handle.clear();
    expect(handle.stats.size).toBe(0);
    await expect(handle.invalidate(7)).rejects.toThrow('The key must be a string');
  });

  it.each(['invalidate', 'clear'])('by %s is not undone by a load that began before it', async (method) => {
    const { run, outcome, policy, handle, clock } = cacheTest({ name: 'shared' });
    const [stack, work] = [policies.combine(policy, policies.coalesce()), controlled()];
    run(stack, work, { key: 'a' });
    await handle[method]('a');
    run(stack, work, { key: 'a' });
    work.attempts[1].resolve('new');
    await clock.advance(0);
    work.attempts[0].resolve('old');
    await clock.advance(0);
    expect(await outcome(stack, fail, { key: 'a' })).toBe('new');
  });
});

describe('a cache store', () => {
  it('may answer late', async () => {
    const cache = { get: async () => ({ value: 'remote', stale: false }) };
    expect(await cacheTest({}, { cacheStore: { open: () => cache } }).get('a', fail)).toBe('remote');
  });

  it.each([fail, () => JSON.parse('')])('that fails only misses, and is logged', async (broken) => {
    const { get, logger } = cacheTest({}, { cacheStore: { open: () => ({ get: broken, set: broken }) } });
    expect(await get('a', ok)).toBe('ok');
    expect(logger.warn.mock.calls.map(([message]) => message)).toEqual(
      Array(2).fill('The cache store failed'),
    );
  });
});
