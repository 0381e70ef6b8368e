import { policies } from 'holdfast';
import { CLAIM_SLOTS, ClaimTable } from '../../../src/application/kernels/claim-table';
import { SentLog } from '../../../src/application/kernels/sent-log';
import { summaries, times, track } from '../../support/harness';
import { scriptedKernel, scriptedRuntime } from '../../support/scripted-kernels';

const thrown = (message) => ({ fields: { name: 'Error', message } });

describe('a worker', () => {
  it('is told who it is, and of a message only what is unusual', async () => {
    const { worker, call, settle } = await scriptedKernel({
      data: 'seed',
      policy: policies.retry({ maxAttempts: 2 }),
    });
    expect(worker.got('start')).toEqual([
      [
        {
          identity: { name: 'k', replica: 0, replicas: 1 },
          data: 'seed',
          checkpointInterval: 1000,
          origin: 'origin',
        },
      ],
    ]);
    for (const options of [undefined, { correlationId: 'order' }, { deadline: 70 }]) {
      call('a', options);
      worker.finish();
    }
    call('b');
    worker.say('failure', worker.start(), { fields: { retryAfterMs: 0 } });
    await settle();
    const runs = worker.got('run');
    expect(runs.map(([sequence, , , number, extras]) => [sequence, number - runs[0][3], extras])).toEqual([
      [1, 0, undefined],
      [2, 1, { correlationId: 'order', hops: 0, attempt: 1 }],
      [3, 2, { hops: 0, attempt: 1, expiresAt: 5070 }],
      [4, 3, undefined],
      [5, 3, { hops: 0, attempt: 2 }],
    ]);
  });

  it('holds the process only while it starts, works or saves', async () => {
    const { worker, call, kernel } = await scriptedKernel();
    expect(worker.holds).toEqual([false]);
    times(2, () => call('a'));
    expect(worker.holds).toEqual([false, true]);
    worker.finish();
    void kernel.pause();
    worker.finish();
    expect(worker.holds).toEqual([false, true, false, true]);
    worker.say('synced', undefined);
    expect(worker.holds).toEqual([false, true, false, true, false]);
  });

  it('gets one more message at a time for each quick answer, up to 64', async () => {
    const { worker, call, warmUp } = await scriptedKernel();
    await warmUp(2);
    times(200, (index) => call(index));
    expect(worker.inputs).toEqual([0, 1, 2]);
    times(100, () => worker.finish());
    expect(worker.inputs).toHaveLength(164);
  });

  it.each([
    ['is slow', {}, 1],
    ['shares no memory with the host', { isolation: 'process' }, 0],
  ])('gets one at a time if it %s', async (_, options, takesMs) => {
    const { worker, call, clock } = await scriptedKernel(options);
    await clock.advance(100);
    times(5, (index) => call(index));
    await clock.advance(takesMs);
    worker.finish();
    expect(worker.inputs).toEqual([0, 1]);
  });

  it('that has proved quick is not judged by one slow answer', async () => {
    const { worker, call, clock } = await scriptedKernel();
    await clock.advance(100);
    times(9, (index) => call(index));
    worker.finish();
    await clock.advance(2);
    worker.finish();
    expect(worker.inputs).toEqual([0, 1, 2, 3, 4]);
  });

  it('gets no sequence number whose place in the claim table an earlier one still has', async () => {
    const { worker, call, warmUp } = await scriptedKernel();
    await warmUp(1);
    call('stuck');
    for (let count = 0; count < 2 * CLAIM_SLOTS; count++) {
      const caller = new AbortController();
      call(count, { signal: caller.signal });
      caller.abort();
    }
    expect(worker.inputs).toHaveLength(CLAIM_SLOTS);
    expect(worker.finishAll()).toEqual(['stuck']);
  });

  it('gets what is moved only when it has nothing else, and only once', async () => {
    const twice = { execute: (next, context) => next(context).then(() => next(context)) };
    const { worker, call, warmUp, settle } = await scriptedKernel(
      { policy: { kind: 'twice' } },
      { strategies: { twice: () => twice } },
    );
    const moved = call('moved', { transfer: [new ArrayBuffer(1)] });
    worker.finish();
    await settle();
    expect(moved.error.message).toBe(
      'The input of "k".echo cannot be passed on: an earlier attempt has moved its buffers',
    );

    await warmUp(1);
    call('first');
    call('second', { transfer: [] });
    expect(worker.inputs).toEqual(['first']);
  });

  it.each(['result', 'failure'])(
    'is not upset by a %s for a sequence number that it does not have',
    async (type) => {
      const { worker, call, warmUp, settle } = await scriptedKernel();
      await warmUp(1);
      const calls = [call('a'), call('b')];
      worker.say(type, 99, thrown('late'));
      worker.say('result', 3, 'second');
      await settle();
      expect(summaries(calls)).toEqual(['pending', 'second']);
    },
  );

  it('whose checkpoint fails has that logged, or told to whoever waits for it', async () => {
    const { worker, kernel, logger } = await scriptedKernel();
    worker.say('fault', thrown('no'));
    expect(logger.warn.mock.calls).toEqual([['The checkpoint of "k" failed', { error: 'Error' }]]);
    const paused = kernel.pause();
    worker.say('synced', thrown('disk full'));
    await expect(paused).rejects.toThrow('disk full');
    expect(worker.got('sync')).toEqual([[false]]);
  });
});

describe('a caller who gives up', () => {
  async function abandoned(options = {}) {
    const test = await scriptedKernel({ gracePeriod: 100, ...options });
    await test.warmUp(3);
    const caller = new AbortController();
    const calls = [test.call('stuck', { signal: caller.signal, maxWait: 50 }), test.call('next')];
    const sequence = test.worker.start();
    caller.abort(new RangeError('left'));
    return { ...test, calls, sequence };
  }

  it('has its handler asked to stop, and nothing is put behind that', async () => {
    const { worker, sequence, call, kernel, clock, calls } = await abandoned();
    const claims = new ClaimTable(worker.claims);
    expect(worker.got('cancel')).toMatchObject([
      [sequence, { kind: 'RangeError', fields: { message: 'left' } }],
    ]);
    expect([claims.isCancelled(sequence), claims.isCancelled(sequence + 1)]).toEqual([true, false]);
    call('later');
    expect([worker.inputs, kernel.metrics().queued]).toEqual([['stuck', 'next'], 2]);
    expect(worker.finishAll()).toEqual(['stuck', 'next', 'later']);
    await clock.advance(1000);
    expect([claims.isCancelled(sequence), worker.isKilled, summaries(calls)]).toEqual([
      false,
      false,
      ['left', 'next'],
    ]);
  });

  it('has a worker that will not stop replaced after the grace period, which is no crash', async () => {
    const { worker, clock, restart, kernel, logger, orchestrator, calls } = await abandoned({
      recovery: [{ kind: 'restart', maxRestarts: 0 }],
    });
    await clock.advance(99);
    expect(worker.isKilled).toBe(false);
    const successor = await restart(1);
    worker.say('fatal', thrown('late'));
    worker.listener.missed();
    worker.listener.ended('was killed');
    expect([worker.isKilled, worker.got('missed'), successor.finishAll()]).toEqual([true, [], ['next']]);
    await clock.advance(0);
    expect([kernel.metrics(), orchestrator.metrics().workerRestarts, summaries(calls)]).toMatchObject([
      { crashes: 0, replacements: 1 },
      1,
      ['left', 'next'],
    ]);
    expect(logger.warn.mock.calls).toEqual([
      ['A handler did not stop in time, so its worker is replaced', { name: 'k' }],
    ]);
  });

  it('takes back a message that waits behind another, but never the first', async () => {
    const { worker, call, warmUp } = await scriptedKernel();
    await warmUp(1);
    const callers = times(2, () => new AbortController());
    callers.forEach(({ signal }, index) => call(index, { signal }));
    call(2);
    callers[1].abort();
    expect([worker.inputs, worker.got('cancel')]).toEqual([[0, 1, 2], []]);
    callers[0].abort();
    expect([worker.got('cancel').length, worker.finishAll()]).toEqual([1, [0, 2]]);
  });

  it('cannot take back one that the worker has begun meanwhile', async () => {
    const { worker, call, warmUp } = await scriptedKernel();
    await warmUp(1);
    const caller = new AbortController();
    call(0);
    call(1, { signal: caller.signal });
    const [, sequence] = times(2, () => worker.start());
    caller.abort();
    expect(worker.got('cancel')).toMatchObject([[sequence, {}]]);
  });

  it('leaves the handler alone under a timeout that does not cancel', async () => {
    const { worker, call, clock } = await scriptedKernel({
      policy: policies.timeout({ duration: 5, cancel: false }),
    });
    const outcome = call('slow');
    await clock.advance('1m');
    expect([outcome.summary, worker.got('cancel'), worker.isKilled]).toEqual(['timeout', [], false]);
  });
});

describe.each(['thread', 'process'])('a crash under %s', (isolation) => {
  it('fails the running call with its cause, and keeps the others in order', async () => {
    const { worker, call, warmUp, restart, settle, kernel } = await scriptedKernel({ isolation });
    await warmUp(3);
    const calls = times(3, (index) => call(index));
    worker.start();
    worker.say('fatal', { kind: 'TypeError', fields: { message: 'no good' } });
    expect((await restart()).finishAll()).toEqual([1, 2]);
    await settle();
    expect(calls[0].error).toMatchObject({
      message: 'The kernel "k" crashed in echo: its worker threw TypeError: no good',
      policyName: 'k',
      cause: { message: 'no good' },
    });
    expect(kernel.metrics()).toMatchObject({ crashes: 1, replacements: 0 });
  });

  it('fails a message that three workers have not lived to start', async () => {
    const { workers, call, warmUp, restart } = await scriptedKernel({ isolation });
    await warmUp(1);
    const calls = [call('poison'), call('harmless')];
    for (const expected of ['pending', 'pending', 'infrastructure']) {
      workers.at(-1).listener.ended('was killed');
      await restart();
      expect(summaries(calls)).toEqual([expected, 'pending']);
    }
    expect(calls[0].error.message).toBe('The kernel "k" crashed in echo: its worker was killed');
  });

  it('fails a message whose buffers have gone, and whoever waits for a checkpoint', async () => {
    const { worker, call, kernel, settle } = await scriptedKernel({ isolation });
    const waits = [call('moved', { transfer: [] }), track(kernel.pause())];
    worker.listener.ended('was killed');
    await settle();
    expect(waits.map(({ error }) => error.message)).toEqual([
      'The kernel "k" crashed in echo: its worker was killed',
      'The kernel "k" crashed: its worker was killed',
    ]);
  });
});

describe('a message that cannot be read', () => {
  it('fails the call that it was about', async () => {
    const { worker, call, settle } = await scriptedKernel();
    const calls = [call('deep'), call('next')];
    worker.say('missed', 1);
    worker.say('missed', 2);
    await settle();
    expect(calls[0].error).toMatchObject({
      policyName: 'k',
      message: expect.stringMatching(/^The input of "k".echo cannot be passed on: it is nested/),
    });
    expect(worker.inputs).toEqual(['deep', 'next']);
    expect(worker.got('answer')).toEqual([]);
  });

  it('is reported to the worker by its place', async () => {
    const { worker } = await scriptedKernel();
    times(2, () => worker.listener.missed());
    expect(worker.got('missed')).toEqual([[2], [3]]);
  });

  it('fails the launch if it is the first', async () => {
    const { begin, settle } = scriptedRuntime();
    const { workers, launched } = await begin();
    workers[0].say('missed', 1);
    await settle();
    expect(launched.error.message).toMatch(
      /^The kernel "k" failed to start: its worker could not take its data or its checkpoint: it is/,
    );
  });

  it('is known for the last 1,024', () => {
    const log = new SentLog();
    times(1030, (index) => log.add(index + 101));
    expect([6, 7, 1030].map((place) => log.subjectAt(place))).toEqual([0, 107, 1130]);
  });
});
