import { backoff, policies } from 'holdfast';
import { controlled, fail, hang, harness, ok, summaries, taking, times } from '../../support/harness';

const { coalesce, combine } = policies;

describe('coalesce', () => {
  it('runs the work once for the calls in flight, and again for a later one', async () => {
    const { run, outcome, clock, orchestrator, events } = harness();
    const joins = events('coalesce');
    const work = taking(clock, 10);
    const calls = times(3, () => run(coalesce(), work, { key: 'a' }));
    await clock.advance(10);
    expect([summaries(calls), work.mock.calls.length]).toEqual([times(3, ok), 1]);
    expect(await outcome(coalesce(), () => 'anew', { key: 'a' })).toBe('anew');
    expect([joins.map(({ callers }) => callers), orchestrator.metrics().coalescedCalls]).toEqual([[2, 3], 2]);
  });

  it('shares a failure with those who waited, and with nobody after', async () => {
    const { run, outcome, clock } = harness();
    const calls = times(2, () => run(coalesce(), taking(clock, 10, fail), { key: 'a' }));
    await clock.advance(10);
    expect([...summaries(calls), await outcome(coalesce(), ok, { key: 'a' })]).toEqual([
      'down',
      'down',
      'ok',
    ]);
  });

  it('keeps keys, partitions and names apart, and needs a key', async () => {
    const { run, outcome } = harness();
    const [policy, work] = [coalesce({ name: 'shared' }), jest.fn(hang)];
    for (const scope of [{}, { key: 'b' }, { partition: 'x' }, { name: 'other' }])
      run(policy, work, { key: 'a', ...scope });
    expect([work.mock.calls.length, await outcome(policy, ok)]).toEqual([4, 'configuration']);
  });

  it.each(['aborts', 'runs out of time'])(
    'gives the others the value when the first caller %s',
    async (how) => {
      const { run, clock } = harness();
      const [work, caller] = [controlled(), new AbortController()];
      const first = run(coalesce(), work, { key: 'a', signal: caller.signal, deadline: 5 });
      const second = run(coalesce(), work, { key: 'a' });
      if (how === 'aborts') caller.abort();
      await clock.advance(5);
      const { context, resolve } = work.attempts[0];
      expect([first.status, context.signal.aborted, context.deadline]).toEqual([
        'rejected',
        false,
        undefined,
      ]);
      resolve('shared');
      await clock.advance(0);
      expect(second.value).toBe('shared');
    },
  );

  it('cancels the work when every caller has left, and a newcomer starts afresh', async () => {
    const { run, clock } = harness();
    const [work, caller] = [controlled(), new AbortController()];
    times(2, () => run(coalesce(), work, { key: 'a', signal: caller.signal }));
    caller.abort('left');
    expect(work.attempts[0].context.signal.reason).toBe('left');
    const newcomers = [run(coalesce(), work, { key: 'a' })];
    work.attempts[0].reject(new Error('aborted'));
    await clock.advance(0);
    newcomers.push(run(coalesce(), work, { key: 'a' }));
    work.attempts[1].resolve('fresh');
    await clock.advance(0);
    expect(summaries(newcomers)).toEqual(['fresh', 'fresh']);
  });

  it('lets a timeout outside count against a breaker inside', async () => {
    const { run, clock, orchestrator } = harness();
    times(2, () =>
      run(combine(policies.timeout(5), coalesce(), policies.circuitBreaker(1)), hang, { key: 'a' }),
    );
    await clock.advance(5);
    expect(orchestrator.circuitBreaker('service').state).toBe('open');
  });

  it(`keeps the first caller's ambient deadline from the work`, async () => {
    const { run, call, clock, orchestrator } = harness();
    const work = () => call(policies.none(), taking(clock, 80), { name: 'nested' });
    orchestrator.withDeadline(20, () => call(coalesce(), work, { key: 'a' })).catch(ok);
    const second = run(coalesce(), work, { key: 'a' });
    await clock.advance(80);
    expect(second.value).toBe('ok');
  });

  it(`holds a call's own timeout to that call`, async () => {
    const { run, clock } = harness();
    const policy = combine(coalesce(), policies.timeout(500));
    const calls = [20, undefined, 30, false].map((timeout) =>
      run(policy, taking(clock, 300), { key: 'a', timeout }),
    );
    await clock.advance(300);
    expect(summaries(calls)).toEqual(['timeout', 'ok', 'timeout', 'ok']);
  });

  it('starts nothing for a call that is out of time', async () => {
    const work = jest.fn();
    const policy = combine(coalesce(), policies.fallback({ value: 'spare' }));
    expect(await harness().outcome(policy, work, { key: 'a', deadline: 0 })).toBe('spare');
    expect(work).not.toHaveBeenCalled();
  });

  describe('never joins work that may be waiting for the caller', () => {
    const pause = policies.retry({ maxAttempts: 2, backoff: backoff.fixed(10) });
    const perTenant = coalesce({ partitioned: true });
    const slot = policies.bulkhead({ maxConcurrent: 1, maxQueue: 10 });
    const adaptive = policies.adaptiveConcurrency({ initialLimit: 1, maxLimit: 1, maxQueue: 10 });
    const options = { key: 'a', partition: 'tenant' };
    const OTHERS = [
      ['another coalesce', perTenant],
      ['a bulkhead', slot],
      ['an adaptive limit', adaptive],
    ];
    const failsOnce = () => jest.fn(ok).mockImplementationOnce(fail);

    it.each(OTHERS)('when two policies differ on which side of it %s stands', async (_, other) => {
      const { run, clock } = harness();
      const first = run(combine(coalesce(), pause, other), failsOnce(), options);
      await clock.advance(5);
      const second = run(combine(other, coalesce()), ok, options);
      await clock.advance(100);
      expect(summaries([first, second])).toEqual(['ok', 'ok']);
    });

    it.each(OTHERS)('when a reload moves %s outside it', async (_, other) => {
      const { run, clock, orchestrator } = harness();
      orchestrator.register('stack', combine(coalesce(), pause, other));
      const first = run(policies.named('stack'), failsOnce(), options);
      await clock.advance(5);
      orchestrator.register('stack', combine(other, coalesce()));
      const second = run(policies.named('stack'), ok, options);
      await clock.advance(100);
      expect(summaries([first, second])).toEqual(['ok', 'ok']);
    });

    it('but joins work that has passed all that the caller has', async () => {
      const { run, clock } = harness();
      const work = taking(clock, 10);
      const behind = () => combine(policies.bulkhead(5), coalesce());
      const calls = [behind(), behind(), coalesce(), combine(pause, coalesce())].map((policy) =>
        run(policy, work, options),
      );
      await clock.advance(10);
      expect([summaries(calls), work.mock.calls.length]).toEqual([times(4, ok), 1]);
    });
  });
});
