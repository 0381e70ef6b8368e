import { summaries, times } from '../../support/harness';
import { scriptedKernel } from '../../support/scripted-kernels';

describe(`a kernel's replica set`, () => {
  it('hands each message to the replica that has least to do', async () => {
    const { workers, call, warmUp, kernel } = await scriptedKernel({ replicas: 3 });
    await warmUp(2);
    call('own', { replica: 0 });
    times(5, (index) => call(index));
    expect(workers.map(({ inputs }) => inputs)).toEqual([
      ['own', 2],
      [0, 3],
      [1, 4],
    ]);
    expect(kernel.metrics()).toMatchObject({ running: 3, queued: 3 });
  });

  it('goes on with the others while a replica restarts', async () => {
    const { workers, call, settle, kernel } = await scriptedKernel({ replicas: 2 });
    workers[0].listener.ended('was killed');
    await settle();
    times(2, (index) => call(index, { priority: index }));
    expect([kernel.metrics(), workers[1].finishAll()]).toMatchObject([{ running: 1, queued: 1 }, [0, 1]]);
  });

  it.each([
    [128, ['running', 'usual', 'newcomer'], 3],
    [129, ['running', 'newcomer', 'usual'], 4],
  ])(
    'takes back what waits in a worker only for a more urgent message: %i',
    async (priority, order, handed) => {
      const { worker, call, warmUp } = await scriptedKernel();
      await warmUp(3);
      call('running', { priority: 0 });
      call('usual');
      call('newcomer', { priority });
      expect([worker.finishAll(), worker.inputs.length]).toEqual([order, handed]);
    },
  );

  it('takes back what waits behind a slow handler, for a replica that is free', async () => {
    const { workers, call, warmUp, clock } = await scriptedKernel({ replicas: 2 });
    await warmUp(3);
    times(6, (index) => call(index));
    expect(workers[1].finishAll()).toEqual([1, 3, 5]);
    await clock.advance(4);
    expect(workers[1].finishAll()).toEqual([]);
    await clock.advance(1);
    expect([workers[1].finishAll(), workers[0].finishAll()]).toEqual([[2, 4], [0]]);
    await clock.advance(5);
    expect(clock.pendingTimers).toBe(0);
  });

  it('watches a worker only while messages wait in it, and leaves a brisk one alone', async () => {
    const { worker, call, warmUp, clock } = await scriptedKernel();
    await warmUp(20);
    call(0);
    expect(clock.pendingTimers).toBe(0);
    times(14, (index) => call(index + 1));
    expect(clock.pendingTimers).toBe(1);
    times(5, () => worker.finish());
    await clock.advance(5);
    times(4, () => worker.finish());
    expect(worker.inputs).toHaveLength(15);
    await clock.advance(5);
    expect(clock.pendingTimers).toBe(0);
    expect([worker.finishAll(), worker.inputs.length]).toEqual([[9, 10, 11, 12, 13, 14], 20]);
  });

  it('takes back all that has not started when it is paused', async () => {
    const { worker, call, warmUp, kernel } = await scriptedKernel();
    await warmUp(3);
    times(3, (index) => call(index));
    void kernel.pause();
    expect(worker.finishAll()).toEqual([0]);
    kernel.resume();
    expect(worker.finishAll()).toEqual([1, 2]);
  });

  it(`fails every message once one replica's restarts are spent`, async () => {
    const recovery = [{ kind: 'restart', maxRestarts: 0 }];
    const { workers, call, warmUp, settle, kernel, runtime } = await scriptedKernel({
      replicas: 2,
      recovery,
    });
    await warmUp(1);
    const calls = times(3, (index) => call(index, { replica: 1 }));
    workers[0].listener.ended('was killed');
    await settle();
    calls.push(call(3));
    workers[1].finishAll();
    await settle();
    expect(summaries(calls)).toEqual([0, 'infrastructure', 'infrastructure', 'infrastructure']);
    expect(calls[3].error).toMatchObject({
      message: 'The kernel "k" has failed: its restarts are spent',
      policyName: 'k',
      cause: { message: 'The kernel "k" crashed: its worker was killed' },
    });
    expect(kernel.status()).toMatchObject({ state: 'failed', replicas: ['failed', 'running'] });
    expect([kernel.metrics().enqueued, runtime.healthCheck()]).toEqual([
      5,
      { status: 'unhealthy', reason: 'k has failed' },
    ]);
  });
});
