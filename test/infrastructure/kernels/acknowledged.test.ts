import path from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { policies } from 'holdfast';
import { replicaOf } from 'holdfast/kernels';
import { createLifecycle, fileCheckpoints } from 'holdfast/lifecycle';
import { times } from '../../support/harness';
import { errorOf, kernelTest, summary } from '../../support/kernels';
import { scratchFolders } from '../../support/scratch';
import { launch } from '../../support/servers/process';

const { folder: scratchFolder } = scratchFolders();
const ACCOUNT = path.join(__dirname, '../../support/kernels/account.js');

function memoryStore() {
  const saved = new Map();
  return {
    saved,
    load: (name) => saved.get(name),
    save: (name, checkpoint) => void saved.set(name, checkpoint),
  };
}
const account = (options, checkpoints = undefined) =>
  kernelTest({ checkpoints }).runtime.launch('account', ACCOUNT, options);
const totalOf = async (kernel) => (await kernel.call('read')).total;

describe.each(['thread', 'process'])('under %s', (isolation) => {
  it.each([
    ['a routine checkpoint', 1],
    ['the checkpoint of its own answer', 0],
  ])('a call that times out behind %s costs no worker', async (_, checkpointInterval) => {
    const kernel = await account({ isolation, gracePeriod: 400, checkpointInterval });
    await summary(kernel.call('addAndTrouble', 1200, { timeout: 200 }));
    await sleep(50);
    expect(await summary(kernel.call('read', null, { timeout: 50 }))).toBe('timeout');
    expect([await totalOf(kernel), kernel.metrics().replacements]).toEqual([1, 0]);
  });

  it(`a caller who leaves does not roll back another's write`, async () => {
    const kernel = await account({ isolation, gracePeriod: 20, checkpointInterval: '1h' });
    await kernel.call('add', 7);
    await summary(kernel.call('block', 600, { signal: AbortSignal.timeout(100) }));
    expect([await totalOf(kernel), kernel.metrics().replacements]).toEqual([7, 0]);
  });

  it('a handler whose caller has left is still replaced once it is past its timeout', async () => {
    const kernel = await account({ isolation, gracePeriod: 20, checkpointInterval: '1h' });
    await kernel.call('add', 7);
    await summary(kernel.call('block', 3_600_000, { signal: AbortSignal.timeout(100), timeout: 500 }));
    expect([await totalOf(kernel), kernel.metrics().replacements]).toEqual([0, 1]);
  });

  it('a stop under load saves all that was answered', async () => {
    const store = memoryStore();
    const kernel = await account({ isolation, checkpointInterval: '1h' }, store);
    const calls = Promise.all(times(500, () => summary(kernel.call('addSlowly', 10))));
    await kernel.stop({ timeout: 200 });
    const answered = (await calls).filter((outcome) => outcome !== 'shutting_down');
    expect([answered.length < 500, store.saved.get('account#0').state.total]).toEqual([
      true,
      answered.length,
    ]);
  });

  it('a stop waits for a last checkpoint that takes longer than its timeout', async () => {
    const store = memoryStore();
    const kernel = await account({ isolation, checkpointInterval: '1h' }, store);
    await kernel.call('addAndTrouble', 1500);
    await kernel.stop({ timeout: 1 });
    expect(store.saved.get('account#0').state.total).toBe(1);
  });

  it('a stop that has to cut a handler off says what was not saved', async () => {
    const kernel = await account({ isolation, checkpointInterval: '1h' }, memoryStore());
    await Promise.all([kernel.call('add'), kernel.call('add')]);
    void summary(kernel.call('block', 3_600_000));
    await expect(kernel.stop({ timeout: 300 })).rejects.toThrow('the last 2 of replica 0');
  });

  it('an id is forgotten with the state that a crash rolls back, and kept with the state that it does not', async () => {
    const kernel = await account({ isolation, checkpointInterval: '1h' });
    await kernel.call('add', 1, { id: 'saved' });
    await kernel.pause().then(() => kernel.resume());
    await kernel.call('add', 10, { id: 'lost' });
    await summary(kernel.call('exit'));
    expect([
      await kernel.call('add', 1, { id: 'saved' }),
      await kernel.call('add', 10, { id: 'lost' }),
    ]).toEqual([1, 11]);
    expect(await totalOf(kernel)).toBe(11);
  });
});

describe('with checkpointInterval: 0, a message with an id has its effect once', () => {
  const STRICT = { checkpointInterval: 0 };

  it.each([
    [
      'a retry after a timeout',
      policies.combine(policies.retry({ maxAttempts: 50, delay: () => 20 }), policies.timeout(100)),
    ],
    ['a hedge', policies.hedge({ delay: 10 })],
  ])('under %s, on any replica', async (_, policy) => {
    const kernel = await account({ ...STRICT, replicas: 2, policy, gracePeriod: '1m' });
    expect(await kernel.call('addSlowly', 250, { id: 'one' })).toBe(1);
    await kernel.pause().then(() => kernel.resume());
    const states = await Promise.all([0, 1].map((replica) => kernel.call('read', null, { replica })));
    expect(states[0].total + states[1].total).toBe(1);
  });

  it('though its checkpoint failed at first', async () => {
    const store = memoryStore();
    const kernel = await account(STRICT, store);
    await expect(kernel.call('addAndTrouble', 'throws', { id: 'one' })).rejects.toThrow('No checkpoint');
    expect([
      await kernel.call('addAndTrouble', 0, { id: 'one' }),
      store.saved.get('account#0').state.total,
    ]).toEqual([1, 1]);
  });

  it('and is not acknowledged while the store fails', async () => {
    const store = memoryStore();
    const save = jest.fn(store.save);
    const { runtime } = kernelTest({ checkpoints: { ...store, save } });
    const kernel = await runtime.launch('account', ACCOUNT, STRICT);
    save.mockRejectedValue(new Error('The disk is full'));
    for (let count = 0; count < 2; count++)
      await expect(kernel.call('add', 1, { id: 'one' })).rejects.toThrow('could not be stored');
    expect(runtime.healthCheck().status).toBe('degraded');
    save.mockImplementation(store.save);
    expect([await kernel.call('add', 1, { id: 'one' }), store.saved.get('account#0').state.total]).toEqual([
      1, 1,
    ]);
  });

  it('and gets its first result after a relaunch, unless that was too large to store', async () => {
    const store = fileCheckpoints(scratchFolder());
    const result = new Map([[new Date(0), undefined]]);
    const first = await account(STRICT, store);
    await Promise.all([
      first.call('echo', result, { id: 'small' }),
      first.call('echo', 'x'.repeat(20_000), { id: 'large' }),
    ]);
    await first.stop();
    const second = await account(STRICT, store);
    expect(
      [...(await second.call('echo', null, { id: 'small' }))].map(([at, value]) => [+at, value]),
    ).toEqual([[0, undefined]]);
    await expect(second.call('echo', null, { id: 'large' })).rejects.toThrow('has been handled already');
  });

  it('across kills of the whole process', async () => {
    const run = (folder, count) =>
      launch(process.execPath, [path.join(ACCOUNT, '../depositor.js'), folder, `${count}`]);
    const folder = scratchFolder();
    for (const receipt of [20, 50, 80]) {
      const running = run(folder, 1000);
      await running.prints(new RegExp(`^receipt ${receipt}$`, 'm')).finally(running.kill);
    }
    const last = run(folder, 1000);
    await last.exited;
    expect(last.output).toBe(`${times(1000, (index) => `receipt ${index + 1}\n`).join('')}total 1000\n`);
  }, 120_000);
});

it(`an inherited deadline, as an HTTP client's is, does not roll back another's write, also in a kernel further on`, async () => {
  const { runtime, orchestrator } = kernelTest();
  const options = { gracePeriod: 20, checkpointInterval: '1h' };
  const [near, far] = [
    await runtime.launch('near', ACCOUNT, options),
    await runtime.launch('far', ACCOUNT, options),
  ];
  await Promise.all([near.call('add', 7), far.call('add', 7)]);
  for (const handler of ['block', 'blockFar']) {
    await summary(orchestrator.withDeadline(100, () => near.call(handler, 500)));
    expect([await totalOf(near), await totalOf(far)]).toEqual([7, 7]);
  }
});

it(`a lifecycle's shutdown leaves a busy kernel the time to save`, async () => {
  const store = memoryStore();
  const { runtime, orchestrator } = kernelTest({ checkpoints: store });
  const kernel = await runtime.launch('account', ACCOUNT, { checkpointInterval: '1h' });
  const dependencies = [{ name: 'kernels', adapter: runtime }];
  const lifecycle = createLifecycle({
    orchestrator,
    dependencies,
    handleSignals: false,
    shutdown: { drainTimeout: '1s' },
  });
  const calls = Promise.all(times(500, () => summary(kernel.call('addSlowly', 20))));
  expect((await lifecycle.shutdown()).closed).toEqual(['kernels']);
  expect(store.saved.get('account#0').state.total).toBe((await calls).filter(Number.isInteger).length);
});

it('an input is taken as it was when it was sent', async () => {
  const kernel = await account();
  await kernel.pause();
  const input = { items: [1] };
  const echoed = kernel.call('echo', input);
  input.items.push(2);
  kernel.resume();
  expect(await echoed).toEqual({ items: [1] });
});

describe('stored checkpoints of another number of replicas', () => {
  const KEYS = times(30, (index) => `card-${index}`);
  function redistribute(snapshots, replicas) {
    const spread = times(replicas, () => ({ total: 0, keys: {} }));
    for (const key of snapshots.flatMap(({ keys }) => Object.keys(keys)))
      spread[replicaOf(key, replicas)].keys[key] = true;
    return spread;
  }
  async function filled(replicas) {
    const store = memoryStore();
    const kernel = await account({ replicas }, store);
    await Promise.all(KEYS.map((key) => kernel.call('put', key, { key })));
    await kernel.stop();
    return store;
  }
  async function keysIn(replicas, store, options = {}) {
    const kernel = await account({ replicas, ...options }, store);
    const found = await Promise.all(KEYS.map((key) => kernel.call('has', key, { key })));
    await kernel.stop();
    return found.filter(Boolean).length;
  }

  describe.each(['say so', 'are from before they said so'])('that %s', (kind) => {
    it.each([
      [1, 2],
      [2, 3],
      [3, 2],
      [3, 1],
    ])('are refused, or spread from %i to %i for good', async (from, to) => {
      const store = await filled(from);
      if (kind !== 'say so') store.saved.forEach((checkpoint) => delete checkpoint.kernel);
      const before = structuredClone([...store.saved]);
      expect(await errorOf(account({ replicas: to }, store))).toMatchObject({
        name: 'CheckpointError',
        message: expect.stringContaining(`are for ${from} replicas, and it is launched with ${to}`),
      });
      expect([...store.saved]).toEqual(before);
      expect([await keysIn(to, store, { redistribute }), await keysIn(to, store)]).toEqual([30, 30]);
    });
  });

  it.each([0, 1, 2, 3, 4])(
    'lose nothing if the process ends after %i writes of the spread',
    async (writes) => {
      const store = await filled(2);
      const save = (...given) => (writes-- > 0 ? store.save(...given) : Promise.reject(new Error('Ended')));
      await expect(account({ replicas: 3, redistribute }, { ...store, save })).rejects.toThrow('Ended');
      expect(await keysIn(3, store, { redistribute })).toBe(30);
    },
  );

  it('stay as they are if redistribute gives too few', async () => {
    const store = await filled(2);
    await expect(account({ replicas: 3, redistribute: (old) => old }, store)).rejects.toThrow(
      'did not return 3',
    );
    expect(await keysIn(2, store)).toBe(30);
  });
});
