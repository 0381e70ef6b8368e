import { policies } from 'holdfast';
import { summaries, times, track } from '../../support/harness';
import { scriptedKernel } from '../../support/scripted-kernels';

/** A kernel whose replicas are all busy, and take one message at a time. */
async function busy(mailbox, options = {}) {
  const test = await scriptedKernel({ isolation: 'process', mailbox, ...options });
  test.workers.forEach((_, replica) => test.call('busy', { replica }));
  return test;
}

describe('a mailbox', () => {
  it(`serves a replica's own messages and those for any by priority, and then by age`, async () => {
    const { worker, call } = await busy({}, { replicas: 2 });
    call('any 1');
    call('own 1', { replica: 0 });
    call('own 2', { replica: 0 });
    call('any 2');
    call('urgent own', { replica: 0, priority: 200 });
    call('most urgent', { priority: 201 });
    call(`another's`, { replica: 1, priority: 255 });
    expect(worker.finishAll()).toEqual([
      'busy',
      'most urgent',
      'urgent own',
      'any 1',
      'own 1',
      'own 2',
      'any 2',
    ]);
  });

  it('drops the oldest of the lowest priority, whichever replica it is for, unless the newcomer is lower still', async () => {
    const { call, settle, events, orchestrator } = await busy(
      { capacity: 3, overflow: 'dropOldest' },
      { replicas: 2 },
    );
    const rejections = events('rejection');
    const calls = [
      call(0),
      call(1, { replica: 1, priority: 5, partition: 'x' }),
      call(2, { replica: 0, priority: 5 }),
    ];
    const droppedAfter = async (priority) => {
      calls.push(call(calls.length, { priority }));
      await settle();
      return calls.flatMap(({ status }, index) => (status === 'rejected' ? index : []));
    };
    expect(await droppedAfter(5)).toEqual([1]);
    expect(await droppedAfter(4)).toEqual([1, 4]);
    expect(await droppedAfter(128)).toEqual([1, 2, 4]);
    expect(calls[4].error).toMatchObject({
      message: 'The message to "k" was dropped: the mailbox is full',
      policyName: 'k',
    });
    expect(rejections[0]).toEqual({
      type: 'rejection',
      name: 'k',
      code: 'overloaded',
      partition: 'x',
      observed: false,
    });
    expect(orchestrator.metrics().overloadRejections).toBe(3);
  });

  it('counts and drops also what waits in a worker', async () => {
    const { worker, call, warmUp } = await scriptedKernel({
      mailbox: { capacity: 2, overflow: 'dropOldest' },
    });
    await warmUp(5);
    times(4, (index) => call(index));
    expect(worker.finishAll()).toEqual([0, 2, 3]);
  });

  it('lets blocked messages in by priority as room comes, and lets them leave or expire', async () => {
    const { worker, call, kernel, clock } = await busy({ capacity: 1, overflow: 'block' });
    const caller = new AbortController();
    const calls = [
      call(0),
      call(1, { signal: caller.signal }),
      call(2, { maxWait: 10 }),
      call(3),
      call(4, { priority: 200 }),
    ];
    expect(kernel.metrics()).toMatchObject({ queued: 1, blocked: 4 });
    caller.abort('left');
    await clock.advance(10);
    expect([kernel.metrics(), clock.pendingTimers]).toMatchObject([{ blocked: 2, expired: 1 }, 0]);
    expect(worker.finishAll()).toEqual(['busy', 0, 4, 3]);
    await clock.advance(0);
    expect(summaries(calls)).toEqual([0, 'left', 'overloaded', 3, 4]);
    expect(calls[2].error.stack).toBe('OverloadedError: The message to "k" expired in the mailbox');
  });

  it('lets in at once as many as there is room for, also while it is paused', async () => {
    const { call, kernel } = await busy({ capacity: 1, overflow: 'block' });
    const caller = new AbortController();
    void kernel.pause();
    [{ signal: caller.signal }, {}, {}].forEach((options, index) => call(index, options));
    caller.abort();
    expect(kernel.metrics()).toMatchObject({ queued: 1, blocked: 1 });
  });

  it('lets no message expire that has started or ended, and leaves no timer', async () => {
    const { worker, call, clock } = await scriptedKernel({ mailbox: { maxWait: 10 } });
    const outcome = call('slow');
    await clock.advance(20);
    worker.finish();
    call('quick');
    worker.finish();
    await clock.advance(0);
    expect([outcome.summary, clock.pendingTimers]).toEqual(['slow', 0]);
  });

  it('fails all that it holds when a stop has run out of time', async () => {
    const { call, kernel, clock } = await busy({ capacity: 2, overflow: 'block' });
    const calls = [call(0), call(1, { replica: 0 }), call(2)];
    void kernel.stop({ timeout: 10 });
    await clock.advance(10);
    expect([summaries(calls), kernel.metrics()]).toMatchObject([
      times(3, () => 'shutting_down'),
      { queued: 0, blocked: 0 },
    ]);
  });
});

describe('a one-way message', () => {
  async function fateOf(sent, settle) {
    const delivery = await sent;
    const outcome = track(delivery.outcome);
    await settle();
    return [delivery.status, outcome.summary];
  }

  it('is dropped if a fallback answers for it before the mailbox has it, and has failed if one does later', async () => {
    const { kernel, worker, settle } = await busy(
      { capacity: 1 },
      { policy: policies.fallback({ value: 0 }) },
    );
    const sent = times(2, (index) => kernel.send('echo', index));
    worker.finish();
    worker.say('failure', worker.start(), { thrown: 'no' });
    expect([await fateOf(sent[0], settle), await fateOf(sent[1], settle)]).toEqual([
      ['queued', 'failed'],
      ['dropped', 'dropped'],
    ]);
  });

  it('has only its own failure logged, and has failed if a further attempt is refused', async () => {
    const policy = policies.retry({ maxAttempts: 2, handleError: (error) => error === 'again' });
    const { kernel, worker, call, clock, logger } = await scriptedKernel({
      isolation: 'process',
      policy,
      mailbox: { capacity: 1 },
    });
    const failing = kernel.send('echo', 0);
    worker.say('failure', worker.start(), { thrown: 'no' });
    const retried = kernel.send('echo', 1);
    worker.say('failure', worker.start(), { thrown: 'again' });
    times(2, () => call('busy'));
    const settle = () => clock.advance(1000);
    expect([await fateOf(failing, settle), await fateOf(retried, settle)]).toEqual([
      ['queued', 'failed'],
      ['queued', 'failed'],
    ]);
    expect(logger.warn.mock.calls).toEqual([['A one-way message to "k" failed', { error: 'string' }]]);
  });

  it('keeps its sender waiting while it is blocked', async () => {
    const { kernel, call, clock } = await busy({ capacity: 1, overflow: 'block' });
    call(0);
    const sent = track(kernel.send('echo', 1));
    await clock.advance(1000);
    expect(sent.summary).toBe('pending');
  });
});
