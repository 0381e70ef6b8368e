import { backoff, policies } from 'holdfast';
import { hang, summaries, times, track } from '../../support/harness';
import { scriptedKernel, scriptedRuntime } from '../../support/scripted-kernels';

describe(`a kernel's launch`, () => {
  it('shows it as starting until every replica is ready', async () => {
    const { begin, runtime, settle } = scriptedRuntime();
    const { workers } = await begin({ replicas: 2 });
    workers[1].say('ready', ['echo']);
    await settle();
    expect([runtime.get('k'), runtime.get('other')]).toEqual([undefined, undefined]);
    expect(runtime.list()).toEqual([
      { name: 'k', state: 'starting', isolation: 'thread', handlers: [], replicas: ['starting', 'running'] },
    ]);
    workers[0].say('ready', ['echo']);
    await settle();
    expect(runtime.get('k').status()).toMatchObject({ state: 'running', handlers: ['echo'] });
    expect(runtime.metrics()).toMatchObject({ k: { capacity: 1024, crashes: 0 } });
  });

  it('fails for good if a worker is not ready in time, ends the others, and frees the name', async () => {
    const { begin, runtime, clock, orchestrator } = scriptedRuntime();
    const setTimer = jest.spyOn(clock, 'setTimer');
    const { workers, launched } = await begin({ replicas: 2, startTimeout: 70 });
    expect(setTimer).toHaveBeenLastCalledWith(70, expect.any(Function), { background: true });
    workers[0].say('ready', ['echo']);
    await clock.advance('1m');
    expect(launched.error.message).toBe(
      'The kernel "k" failed to start: its worker was not ready within 70 ms',
    );
    expect([
      workers.map(({ isKilled }) => isKilled),
      runtime.list(),
      orchestrator.metrics().workerRestarts,
    ]).toEqual([[true, true], [], 0]);
  });

  it('fails for data that cannot be cloned', async () => {
    const { workers, launched } = await scriptedRuntime().begin({ data: () => {} });
    expect([launched.error.message, workers[0].isKilled]).toEqual([
      expect.stringMatching(/^The data of "k" cannot be passed on/),
      true,
    ]);
  });

  it('fails if it is shut down meanwhile', async () => {
    const { begin, runtime, settle } = scriptedRuntime();
    const { launched } = await begin();
    await runtime.shutdown();
    await settle();
    expect(launched.error).toMatchObject({ message: 'The kernel "k" has been stopped', policyName: 'k' });
    expect((await begin()).launched.error).toMatchObject({
      message: 'The kernel runtime has been shut down',
      code: 'shutting_down',
      policyName: 'k',
    });
  });

  it('needs a name', async () => {
    expect((await scriptedRuntime().begin({}, '')).launched.error.message).toMatch(
      /^A kernel's name must be/,
    );
  });
});

describe(`a kernel's health`, () => {
  it('tells of a pause, of pressure and of a restart, and the worst kernel speaks for all', async () => {
    const { launch, runtime, settle } = scriptedRuntime();
    expect(runtime.healthCheck()).toEqual({ status: 'healthy' });
    await launch({}, 'well');
    const { kernel, call, worker, restart, clock } = await launch({ mailbox: { capacity: 4 } });
    expect(runtime.healthCheck()).toEqual({ status: 'healthy' });
    void kernel.pause();
    worker.say('synced', undefined);
    expect(runtime.healthCheck()).toEqual({ status: 'degraded', reason: 'k is paused' });
    times(3, (index) => call(index));
    expect(runtime.healthCheck()).toEqual({ status: 'degraded', reason: 'The mailbox of k is nearly full' });
    kernel.resume();
    worker.finishAll();
    worker.listener.ended('was killed');
    await settle();
    expect(runtime.healthCheck()).toEqual({ status: 'degraded', reason: 'k is restarting a worker' });
    await clock.advance(1000);
    expect(kernel.status().replicas).toEqual(['recovering']);
    await restart(0);
    expect(runtime.healthCheck()).toEqual({ status: 'healthy' });
  });
});

describe(`a kernel's stop`, () => {
  it('waits for its mailbox and for a call that its policy is holding, and then for the last checkpoint', async () => {
    const { kernel, call, worker, clock, runtime } = await scriptedKernel({
      policy: policies.retry({ backoff: backoff.fixed(100) }),
    });
    const outcome = call('again');
    worker.say('failure', worker.start(), { thrown: 'no' });
    const stopped = track(kernel.stop());
    await clock.advance(100);
    expect([kernel.status().state, worker.got('sync')]).toEqual(['stopping', []]);
    worker.start();
    worker.finish();
    await clock.advance(5000);
    expect([outcome.summary, worker.got('sync'), worker.isKilled]).toEqual(['again', [[true]], false]);
    worker.say('synced', undefined);
    await clock.advance(0);
    expect([stopped.status, worker.isKilled, runtime.list(), clock.pendingTimers]).toEqual([
      'fulfilled',
      true,
      [],
      0,
    ]);
    await kernel.stop();
    expect(kernel.status()).toMatchObject({ state: 'stopped', replicas: ['stopped'] });
    for (const refused of [kernel.pause(), kernel.call('echo'), kernel.send('echo')])
      await expect(refused).rejects.toThrow('The kernel "k" has been stopped');
  });

  it('waits for a handler whose caller has left', async () => {
    const { kernel, call, worker, clock } = await scriptedKernel({
      policy: policies.timeout({ duration: 5, cancel: false }),
    });
    call('slow');
    void kernel.stop();
    await clock.advance(5000);
    expect([worker.isKilled, worker.got('sync')]).toEqual([false, []]);
    worker.finish();
    await clock.advance(0);
    expect(worker.got('sync')).toEqual([[true]]);
  });

  it('gives each replica a second to save when time is up, cuts off one that stays busy, and takes no further attempt', async () => {
    const { kernel, call, workers, clock } = await scriptedKernel({
      replicas: 2,
      policy: policies.retry({ backoff: backoff.fixed(100) }),
    });
    const calls = [call('stuck'), call('again')];
    workers[0].start();
    workers[1].say('failure', workers[1].start(), { thrown: 'no' });
    const stopped = track(kernel.stop({ signal: AbortSignal.abort() }));
    await clock.advance(999);
    expect([workers.map((worker) => worker.got('sync')), summaries(calls)]).toEqual([
      [[[true]], [[true]]],
      ['pending', 'shutting_down'],
    ]);
    await clock.advance(1);
    expect([stopped.status, calls[0].summary]).toEqual(['fulfilled', 'shutting_down']);
  });

  it('does not take the name from a successor', async () => {
    const { launch, runtime, settle } = scriptedRuntime();
    const { kernel, worker } = await launch();
    void kernel.stop();
    await settle();
    worker.say('synced', undefined);
    await settle();
    const successor = await launch();
    await kernel.stop();
    expect(runtime.get('k')).toBe(successor.kernel);
  });

  it('of a whole runtime fails with the first kernel that does, and leaves no timer', async () => {
    const { runtime, worker, settle, clock } = await scriptedKernel();
    const ended = track(runtime.shutdown());
    await settle();
    worker.say('synced', { thrown: 'disk full' });
    await settle();
    expect([ended.summary, clock.pendingTimers]).toEqual(['disk full', 0]);
  });
});

describe(`a replica's snapshot`, () => {
  function storeTest(save = () => {}) {
    const checkpoints = { load: jest.fn(() => ({ version: 1, state: 'stored' })), save: jest.fn(save) };
    return scriptedKernel({}, { checkpoints }).then((test) => ({ ...test, ...checkpoints }));
  }
  const snapshotOf = (worker) => worker.got('start')[0][0].snapshot;

  async function stop({ kernel, workers, clock }) {
    const stopped = track(kernel.stop({ timeout: 10 }));
    await clock.advance(0);
    workers.at(-1).say('synced', undefined);
    await clock.advance(3000);
    return stopped;
  }

  it('is read from the store once, and the next worker gets the latest', async () => {
    const { worker, restart, load, save } = await storeTest();
    worker.listener.ended('was killed');
    const second = await restart();
    second.say('snapshot', 'newer');
    second.listener.ended('was killed');
    expect([worker, second, await restart()].map(snapshotOf)).toEqual(['stored', 'stored', 'newer']);
    expect([load.mock.calls.filter(([name]) => name === 'k#0'), save.mock.calls]).toEqual([
      [['k#0']],
      [['k#0', { version: 1, state: 'newer' }]],
    ]);
  });

  it('is written one at a time, and a later one replaces one that waits', async () => {
    const test = await storeTest(() => test.clock.sleep(10));
    const { worker, clock, save } = test;
    for (const state of [1, 2, 3]) worker.say('snapshot', state);
    await clock.advance(20);
    worker.say('snapshot', 4);
    expect([(await stop(test)).status, save.mock.calls.map(([, { state }]) => state)]).toEqual([
      'fulfilled',
      [1, 3, 4],
    ]);
  });

  it('that is not stored is logged, and fails the stop unless a later one is', async () => {
    const failsFor =
      (bad) =>
      (_, { state }) =>
        state === bad ? Promise.reject(new RangeError('disk full')) : undefined;
    for (const [bad, outcome] of [
      [1, undefined],
      [2, 'disk full'],
    ]) {
      const test = await storeTest(failsFor(bad));
      for (const state of [1, 2]) test.worker.say('snapshot', state);
      expect((await stop(test)).summary).toBe(outcome);
      // The stop tries the last one again.
      expect(test.logger.warn.mock.calls).toEqual(
        Array(bad).fill(['Storing the checkpoint "k#0" failed', { error: 'RangeError' }]),
      );
    }
  });

  it('whose store hangs fails the stop, or the launch', async () => {
    const test = await storeTest(hang);
    test.worker.say('snapshot', 1);
    expect((await stop(test)).error).toMatchObject({
      message: 'The last checkpoint of "k" was not stored in time',
      policyName: 'k',
    });

    const { begin, clock } = scriptedRuntime({ checkpoints: { load: hang, save() {} } });
    const { launched } = await begin({ startTimeout: 70 });
    await clock.advance(70);
    expect(launched.error).toMatchObject({ code: 'timeout', policyName: 'k#0', timeoutMs: 70 });
  });

  it('that cannot be read fails the launch', async () => {
    const checkpoints = { load: () => ({ version: 2, state: 0 }), save() {} };
    expect((await scriptedRuntime({ checkpoints }).begin()).launched.error.message).toContain(
      'a newer release wrote it',
    );
  });
});
