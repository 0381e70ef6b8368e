import { BulkheadFullError, policies } from 'holdfast';
import { controlled, fail, hang, harness, ok, summaries, taking, times } from '../../support/harness';

const queueOf = (maxQueue, more = {}) => policies.bulkhead({ maxConcurrent: 1, maxQueue, ...more });

describe('bulkhead', () => {
  it('runs up to its limit and refuses the rest at once', async () => {
    const { run, clock, orchestrator } = harness();
    const calls = times(3, () => run(policies.bulkhead(2), hang));
    await clock.advance(0);
    expect(summaries(calls)).toEqual(['pending', 'pending', 'bulkhead_full']);
    expect(calls[2].error).toBeInstanceOf(BulkheadFullError);
    expect(orchestrator.bulkhead('service').stats).toEqual({ limit: 2, running: 2, available: 0, queued: 0 });
    expect(orchestrator.metrics().bulkheadRejections).toBe(1);
  });

  it('gets its slot back however the work ends', async () => {
    const { outcome } = harness();
    const throwing = () => JSON.parse('');
    for (const work of [ok, fail, throwing]) await outcome(policies.bulkhead(1), work);
    expect(await outcome(policies.bulkhead(1), ok)).toBe('ok');
  });

  it('serves its queue in order, ahead of a newcomer', async () => {
    const { run, call, clock } = harness();
    const work = () => clock.sleep(10).then(() => clock.now());
    let newcomer;
    void call(queueOf(2), work).then(() => (newcomer = run(queueOf(2), work)));
    const calls = times(3, () => run(queueOf(2), work));
    await clock.advance(100);
    expect(summaries([...calls, newcomer])).toEqual([20, 30, 'bulkhead_full', 40]);
  });

  it('lets 1,000 calls wait when only maxWait is given, and no longer than that', async () => {
    const { run, clock, orchestrator } = harness();
    const calls = times(1002, () => run(policies.bulkhead({ maxConcurrent: 1, maxWait: '1s' }), hang));
    await clock.advance(999);
    expect(orchestrator.bulkhead('service').stats.queued).toBe(1000);
    await clock.advance(1);
    expect(summaries(calls)).toEqual(['pending', ...times(1001, () => 'bulkhead_full')]);
    expect(clock.pendingTimers).toBe(0);
  });

  it('drops a waiter that aborts, and loses no capacity by it', async () => {
    const { run, clock, orchestrator } = harness();
    const policy = queueOf(2, { maxWait: '1m' });
    const [work, caller] = [controlled(), new AbortController()];
    const calls = [run(policy, work), run(policy, work, { signal: caller.signal }), run(policy, ok)];
    caller.abort('left');
    await clock.advance(0);
    expect(summaries(calls)).toEqual(['pending', 'left', 'pending']);
    work.attempts[0].resolve('first');
    await clock.advance(0);
    expect([summaries(calls), work.attempts.length, clock.pendingTimers]).toEqual([
      ['first', 'left', 'ok'],
      1,
      0,
    ]);
    expect(orchestrator.bulkhead('service').stats).toEqual({ limit: 1, running: 0, available: 1, queued: 0 });
  });

  it('returns a slot that was granted just as its caller left', async () => {
    const { run, clock, orchestrator } = harness();
    const [work, caller] = [jest.fn(ok), new AbortController()];
    const policy = (maxConcurrent) => ({ ...queueOf(1), maxConcurrent });
    orchestrator.register('service', policy(1));
    run(policies.named('service'), hang);
    run(policies.named('service'), work, { signal: caller.signal });
    orchestrator.register('service', policy(2));
    caller.abort();
    await clock.advance(0);
    expect(work).not.toHaveBeenCalled();
    expect(orchestrator.bulkhead('service').stats.running).toBe(1);
  });

  it.each([
    ['a timeout around it', policies.combine(policies.timeout(10), queueOf(0)), {}],
    ['a timeout, under a retry', policies.combine(policies.timeout(10), queueOf(0), policies.retry()), {}],
    [`its caller's deadline`, queueOf(0), { deadline: 10 }],
  ])('keeps the slot of work that outlives %s until it really ends', async (_, policy, options) => {
    const { run, outcome, clock } = harness();
    const call = run(policy, taking(clock, 100), options);
    await clock.advance(99);
    expect([call.status, await outcome(policy, ok)]).toEqual(['rejected', 'bulkhead_full']);
    await clock.advance(1);
    expect(await outcome(policy, ok)).toBe('ok');
  });

  it('frees the slot when a timeout inside it gives up', async () => {
    const { run, outcome, clock } = harness();
    const policy = policies.combine(queueOf(0), policies.timeout(10));
    run(policy, hang);
    await clock.advance(10);
    expect(await outcome(policy, ok)).toBe('ok');
  });

  it('admits high priority first, and sheds the newest of the lowest for it', async () => {
    const { run, clock, orchestrator } = harness();
    const work = () => clock.sleep(10).then(() => clock.now());
    const calls = [128, 5, 5, 128, 5].map((priority) => run(queueOf(3), work, { priority }));
    const critical = orchestrator.executeOperation({
      operationId: 'service',
      resiliencePolicy: () => queueOf(3),
      execute: work,
      isCritical: () => true,
    });
    await clock.advance(100);
    expect([...summaries(calls), await critical]).toEqual([10, 40, 'bulkhead_full', 30, 'bulkhead_full', 20]);
  });

  it('drains a long queue of instant work without overflowing the stack', async () => {
    const { call } = harness();
    const values = await Promise.all(times(50_000, (index) => call(queueOf(50_000), () => index)));
    expect(values.at(-1)).toBe(49_999);
  });
});
