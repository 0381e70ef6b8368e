import fc from 'fast-check';
import { backoff, policies } from 'holdfast';
import { controlled, harness, ok, summaries, taking, times } from '../../../support/harness';

const { adaptiveConcurrency, bulkhead, cache, coalesce, combine, hedge, none, reconnect, retry, timeout } =
  policies;
const slots = (name, maxConcurrent = 1) => bulkhead({ name, maxConcurrent, maxQueue: 99 });
const between = (min, max) => fc.integer({ min, max });

/** Ways in which work awaits a call that it makes. */
const NESTINGS = {
  'at once': (nested) => nested(),
  'after an await': async (nested, clock) => (await clock.sleep(1), await nested()),
  'among others': async (nested, clock) => (
    await clock.sleep(1),
    (await Promise.all([nested(), clock.sleep(1)]))[0]
  ),
  'through a chain': (nested, clock) => clock.sleep(1).then(nested).finally(ok),
};

describe('no call waits for itself', () => {
  const layer = fc.constantFrom(
    coalesce({ name: 'x' }),
    coalesce({ name: 'y' }),
    slots('x'),
    slots('y', 2),
    adaptiveConcurrency({ name: 'z', initialLimit: 1, maxLimit: 1, maxQueue: 99 }),
    retry({ maxAttempts: 2, backoff: backoff.fixed(3) }),
    cache(1),
  );
  const step = fc.record({
    layers: fc.uniqueArray(layer, { maxLength: 3 }),
    key: fc.constantFrom('a', 'b'),
    nesting: fc.constantFrom(...Object.keys(NESTINGS)),
  });
  const chain = fc.record({
    pause: between(0, 3),
    steps: fc.array(
      step.filter(({ layers }) => layers.some(({ kind }) => kind !== 'retry' && kind !== 'cache')),
      { minLength: 1, maxLength: 3 },
    ),
  });

  it('under any stacks in any order, however they nest', () => {
    const property = fc.asyncProperty(fc.array(chain, { minLength: 1, maxLength: 4 }), async (chains) => {
      const { call, run, clock } = harness();
      const start = (begin, [{ layers, key, nesting }, ...rest]) =>
        begin(
          combine(layers),
          () =>
            rest.length === 0 ? clock.sleep(2).then(ok) : NESTINGS[nesting](() => start(call, rest), clock),
          { key },
        );
      const calls = [];
      for (const { pause, steps } of chains) {
        calls.push(start(run, steps));
        await clock.advance(pause);
      }
      await clock.advance('1h');
      for (const { summary } of calls) expect(['ok', 'bulkhead_full', 'overloaded']).toContain(summary);
    });
    return fc.assert(property, {
      seed: Number(process.env.SEED ?? 1),
      numRuns: Number(process.env.RUNS ?? 1000),
    });
  }, 600_000);

  describe.each(Object.entries(NESTINGS))('nested %s', (_, nest) => {
    it('it runs its own work in place of joining', async () => {
      const { call, run, clock } = harness();
      const outer = run(coalesce(), () => nest(() => call(coalesce(), () => 'inner', { key: 'a' }), clock), {
        key: 'a',
      });
      await clock.advance(5);
      expect(outer.summary).toBe('inner');
    });

    it('it is refused its own slot, and told why', async () => {
      const { call, run, clock, orchestrator } = harness();
      const outer = run(slots('db'), () => nest(() => call(slots('db'), ok), clock));
      await clock.advance(5);
      expect(outer.error).toMatchObject({
        code: 'bulkhead_full',
        message: expect.stringContaining('would wait for itself: the bulkhead "db" → the bulkhead "db"'),
      });
      expect(orchestrator.bulkhead('db').stats).toMatchObject({ running: 0, queued: 0 });
    });
  });

  it('through another call that passes the signal on', async () => {
    const { call, run, clock } = harness();
    const through = ({ signal }) =>
      clock.sleep(1).then(() => call(coalesce(), () => 'inner', { key: 'a', signal }));
    const outer = run(
      coalesce(),
      ({ signal }) => clock.sleep(1).then(() => call(timeout('1h'), through, { signal })),
      { key: 'a' },
    );
    await clock.advance(5);
    expect(outer.summary).toBe('inner');
  });

  it('through a call in between that holds nothing', async () => {
    const { call, run, clock } = harness();
    const between = () => clock.sleep(1).then(() => call(slots('db'), ok));
    const outer = run(slots('db'), () => call(timeout('1h'), between));
    await clock.advance(5);
    expect(outer.summary).toBe('bulkhead_full');
  });

  it('when it awaits the call only later', async () => {
    const { call, run, clock } = harness();
    const outer = run(slots('db'), async () => {
      const inner = call(slots('db'), ok);
      await clock.sleep(50);
      return await inner;
    });
    await clock.advance(200);
    expect(outer.summary).toBe('bulkhead_full');
  });

  it.each([
    ['beforeRetry', (beforeRetry) => retry({ beforeRetry })],
    ['a fallback handler', (handler) => policies.fallback({ handler })],
  ])('through %s', async (_, withHook) => {
    const { call, run, clock } = harness();
    const hook = () => clock.sleep(1).then(() => call(slots('db'), ok));
    const outer = run(combine(slots('db'), withHook(hook)), () => Promise.reject(new Error()));
    await clock.advance(5);
    expect(outer.summary).toBe('bulkhead_full');
  });

  it('after a reload that moves a bulkhead outside the coalesce', async () => {
    const again = retry({ backoff: backoff.fixed(100) });
    const { run, clock } = harness();
    const first = run(
      combine(bulkhead(50), coalesce(), again, slots('db')),
      ({ attempt }) => (attempt === 1 ? Promise.reject(new Error()) : 'first'),
      { key: 'a' },
    );
    await clock.advance(10);
    const second = run(combine(slots('db'), coalesce(), again), () => 'second', { key: 'a' });
    await clock.advance(100);
    expect(summaries([first, second])).toEqual(['first', 'second']);
  });

  it('when connect makes a call of its own', async () => {
    const { call, run, clock } = harness();
    const policy = reconnect({ connect: () => clock.sleep(1).then(() => call(policy, ok)) });
    const outer = run(policy, ({ attempt }) =>
      attempt === 1 ? Promise.reject({ code: 'ECONNRESET' }) : 'again',
    );
    await clock.advance(5);
    expect(outer.summary).toBe('again');
  });
});

describe('a wait that can end is left alone:', () => {
  it('that of a call which the work does not await', async () => {
    const { run, clock } = harness();
    let followUp;
    const outer = run(slots('db'), () => ((followUp = run(slots('db'), ok)), clock.sleep(5).then(ok)));
    await clock.advance(5);
    expect(summaries([outer, followUp])).toEqual(['ok', 'ok']);
  });

  it('that of a call which coalesced work starts at once, and does not await', async () => {
    const { run, clock } = harness();
    const work = jest.fn(() => (run(coalesce(), work, { key: 'a' }), clock.sleep(5).then(ok)));
    const outer = run(coalesce(), work, { key: 'a' });
    await clock.advance(5);
    expect([outer.summary, work.mock.calls.length]).toEqual(['ok', 1]);
  });

  it('that of a call which the work can do without', async () => {
    const { call, run, clock } = harness();
    const inner = jest.fn();
    run(slots('db'), () => Promise.any([call(slots('db'), inner), clock.sleep(5)]));
    await clock.advance(5);
    expect(inner).toHaveBeenCalledTimes(1);
  });

  it('that for a slot which another call will free', async () => {
    const { call, run, clock } = harness();
    const calls = [
      run(slots('db', 2), taking(clock, 5)),
      run(slots('db', 2), () => call(slots('db', 2), ok)),
    ];
    await clock.advance(5);
    expect(summaries(calls)).toEqual(['ok', 'ok']);
  });

  it('that of a hedge behind its own first attempt', async () => {
    const { run, clock, orchestrator } = harness();
    const outer = run(combine(hedge(0), slots('db')), taking(clock, 5));
    await clock.advance(5);
    expect([outer.summary, orchestrator.metrics().bulkheadRejections]).toEqual(['ok', 0]);
  });

  it('that of nested calls which share other work', async () => {
    const { call, run, clock } = harness();
    const work = controlled();
    times(3, (index) =>
      run(combine(none(), coalesce()), () => call(coalesce(), work, { key: 'inner' }), { key: `${index}` }),
    );
    await clock.advance(5);
    expect(work.attempts).toHaveLength(1);
  });
});
