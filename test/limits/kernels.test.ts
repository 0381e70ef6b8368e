import { OverloadedError } from 'holdfast';
import { createKernelRuntime, kernelHandler, runPhases } from 'holdfast/kernels';
import { harness, repeat, times } from '../support/harness';
import { atEnd, serve } from '../support/loopback';
import { scriptedKernel, scriptedRuntime } from '../support/scripted-kernels';
import { expectBound } from './refusal';

async function inlineKernel(handlers) {
  const runtime = createKernelRuntime({ orchestrator: harness().orchestrator });
  atEnd(() => runtime.shutdown());
  const launch = (name) => runtime.launch(name, { handlers }, { isolation: 'inline' });
  return { runtime, launch, kernel: await launch('k0') };
}

it('a runtime may have 1,000 kernels, and no more', async () => {
  const { runtime, launch } = scriptedRuntime();
  times(999, (id) => void runtime.launch(`k${id}`, [], {}));
  await expectBound(1000, (id) => launch({}, `k${id}`), 'at most 1000 kernels');
});

it.each([
  [256, 'replicas', (replicas) => ({ replicas })],
  [1_000_000, 'places in its mailbox', (capacity) => ({ mailbox: { capacity } })],
])('a kernel may have %i %s, and no more', (bound, _, optionsOf) =>
  expectBound(bound, (count) => scriptedKernel(optionsOf(count)), `from 1 to ${bound}`),
);

describe('a mailbox', () => {
  it('lets 100,000 messages wait for room, and refuses the next', async () => {
    const { kernel, call, settle } = await scriptedKernel({
      isolation: 'process',
      mailbox: { capacity: 1, overflow: 'block' },
    });
    // One runs, and one has the place in the mailbox.
    times(2 + 99_999, () => void kernel.call('echo'));
    const [last, next] = times(2, call);
    await settle();
    expect([kernel.metrics().blocked, last.status]).toEqual([100_000, 'pending']);
    expect(next.error).toBeInstanceOf(OverloadedError);
  });

  it('remembers 1,024 message ids, and forgets the oldest for the next', async () => {
    const count = jest.fn();
    const { kernel } = await inlineKernel({ count });
    const call = (id) => kernel.call('count', undefined, { id: `${id}` });
    await repeat(1024, call);
    await call(0);
    expect(count).toHaveBeenCalledTimes(1024);
    await call(1024);
    await call(1);
    expect(count).toHaveBeenCalledTimes(1025);
    await call(0);
    expect(count).toHaveBeenCalledTimes(1026);
  });
});

it('a message makes 16 hops from kernel to kernel, and no more', async () => {
  const { kernel, launch } = await inlineKernel({
    pass: (_, left, context) => (left === 0 ? 'ok' : context.call(`k${left}`, 'pass', left - 1)),
  });
  await repeat(17, (id) => launch(`k${id + 1}`));
  await expectBound(16, (count) => kernel.call('pass', count), 'maxHops');
});

it('a run may have 100 phases, and no more', async () => {
  const { kernel } = await inlineKernel({ step() {} });
  const run = (count) => runPhases(kernel, { phases: times(count, () => ({ handler: 'step' })) });
  await expectBound(100, run, '1 to 100 items');
});

describe('a kernel service', () => {
  async function site(guard) {
    const { runtime } = await inlineKernel({ take() {} });
    const { url } = await serve(kernelHandler(runtime, { expose: { k0: { take: guard } } }));
    const order = JSON.stringify({ kernel: 'k0', handler: 'take' });
    return async (bytes = 0) => {
      const headers = { 'content-type': 'application/json' };
      const response = await fetch(`${url}/execute`, { method: 'POST', headers, body: order.padEnd(bytes) });
      return { status: response.status, body: await response.json() };
    };
  }

  it('takes a request of 10 MiB, and answers 413 to one byte more', async () => {
    const post = await site(true);
    expect([(await post(10 * 2 ** 20)).status, (await post(10 * 2 ** 20 + 1)).status]).toEqual([200, 413]);
  });

  it(`tells of an input's first 10 issues, in 200 characters each`, async () => {
    const issues = times(11, (id) => ({ message: `${id}`.padEnd(300, 'x') }));
    const post = await site({ '~standard': { validate: () => ({ issues }) } });
    const { status, body } = await post();
    expect([status, body.detail.split('; ')]).toEqual([
      400,
      times(10, (id) => `input: ${id}`.padEnd(200, 'x')),
    ]);
  });
});
