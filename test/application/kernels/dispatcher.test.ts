import { policies } from 'holdfast';
import { replicaOf } from '../../../src/domain/kernels/affinity';
import { summaries, times } from '../../support/harness';
import { scriptedKernel, scriptedRuntime } from '../../support/scripted-kernels';

const moved = new ArrayBuffer(1);
structuredClone(moved, { transfer: [moved] });

describe(`a message's options`, () => {
  it.each([
    [{ id: '' }, 'options.id must be a string that is not empty'],
    [{ correlationId: 1 }, 'options.correlationId must be a string'],
    [{ maxWait: 0 }, 'options.maxWait must be a duration above 0'],
    [{ replica: 1 }, 'options.replica must be a whole number from 0 to 0'],
    [
      { transfer: [new ArrayBuffer(1), moved] },
      'options.transfer must be an array of buffers or ports that have not been moved',
    ],
  ])('refuse %j', async (options, message) => {
    await expect((await scriptedKernel()).kernel.call('echo', 0, options)).rejects.toThrow(message);
  });

  it('take an empty buffer for one that is in place', async () => {
    const { call, worker } = await scriptedKernel();
    call('empty', { transfer: [new ArrayBuffer(0), { postMessage() {} }] });
    expect(worker.inputs).toEqual(['empty']);
  });

  it('pick the replica by the key, unless they name one', async () => {
    const { call, workers } = await scriptedKernel({ replicas: 5 });
    const place = replicaOf('account', 5);
    call('keyed', { key: 'account' });
    call('named', { key: 'account', replica: (place + 1) % 5 });
    expect([place, workers[place].inputs, workers[(place + 1) % 5].inputs]).toEqual([
      expect.any(Number),
      ['keyed'],
      ['named'],
    ]);
    call('behind', { key: 'account' });
    expect(workers.flatMap(({ inputs }) => inputs)).toHaveLength(2);
  });
});

describe('a message with an id', () => {
  it(`shares the first one's failure, and runs again afterwards`, async () => {
    const { call, worker, settle } = await scriptedKernel();
    const calls = times(2, (index) => call(index, { id: 'a' }));
    worker.say('failure', worker.start(), { thrown: 'no' });
    await settle();
    call(2, { id: 'a' });
    expect([summaries(calls), worker.inputs]).toEqual([
      ['no', 'no'],
      [0, 2],
    ]);
  });

  it('runs in the place of a first one whose deadline has passed', async () => {
    const { call, worker, clock } = await scriptedKernel({ isolation: 'process' });
    call('busy');
    const calls = [call(0, { id: 'a', deadline: 5 }), call(1, { id: 'a' })];
    await clock.advance(5);
    worker.finishAll();
    await clock.advance(0);
    expect(summaries(calls)).toEqual(['deadline_exceeded', 1]);
  });

  it('is not forgotten because a namesake fails that was forgotten before', async () => {
    const { call, worker, settle, kernel } = await scriptedKernel({ mailbox: { maxIds: 1 } });
    ['a', 'b', 'a'].forEach((id, index) => call(index, { id }));
    worker.say('failure', worker.start(), { thrown: 'no' });
    await settle();
    call(3, { id: 'a' });
    expect(kernel.metrics().duplicates).toBe(1);
  });
});

describe('a kernel', () => {
  it('names its handlers to whoever asks for another', async () => {
    await expect((await scriptedKernel()).kernel.call('ecko')).rejects.toMatchObject({
      message: 'The kernel "k" has no handler "ecko". Did you mean "echo"?',
      policyName: 'k',
    });
  });

  it('has its policy checked, and its state made, at the launch', async () => {
    const { launch } = scriptedRuntime();
    await expect(launch({ policy: policies.named('missing') })).rejects.toThrow('No policy is registered');
    expect((await launch({ policy: policies.bulkhead(1) })).kernel.name).toBe('k');
  });
});
