import path from 'node:path';
import { MeterProvider, MetricReader } from '@opentelemetry/sdk-metrics';
import { policies } from 'holdfast';
import { streamFrom } from 'holdfast/kernels';
import { instrument } from 'holdfast/opentelemetry';
import { registerMetrics } from 'holdfast/prometheus';
import { Registry } from 'prom-client';
import { times } from '../../support/harness';
import { kernelTest, summary } from '../../support/kernels';
import { eventually } from '../../support/servers/process';

const ACCOUNT = path.join(__dirname, '../../support/kernels/account.js');
const STAND_IN = path.join(ACCOUNT, '../read-only-account.js');

async function account(options = {}) {
  const test = kernelTest();
  return { ...test, kernel: await test.runtime.launch('account', ACCOUNT, options) };
}

describe.each(['inline', 'thread', 'process'])('a handler that yields, under %s,', (isolation) => {
  it('gives each item in order, and then its result, which is all that a plain call gets', async () => {
    const { kernel } = await account({ isolation });
    const [stream, steps] = [streamFrom(kernel, 'count', { to: 100 }), []];
    while (!steps.at(-1)?.done) steps.push(await stream.next());
    expect(steps.map(({ value }) => value)).toEqual([...times(100, (index) => index + 1), 'done']);
    expect(await kernel.call('count', { to: 1000 })).toBe('done');
  });

  it('stays close to its reader, and ends with it', async () => {
    const { kernel } = await account({ isolation });
    for await (const number of streamFrom(kernel, 'count', { to: Infinity })) {
      await new Promise((resolve) => setTimeout(resolve, 20));
      if (number === 3) break;
    }
    const { yielded, closed } = await kernel.call('read');
    expect([yielded <= 3 + 16, closed, kernel.metrics().replacements, kernel.metrics().errors]).toEqual([
      true,
      1,
      0,
      0,
    ]);
  });

  it('is not repeated once it has yielded', async () => {
    const { kernel } = await account({ isolation, policy: policies.retry({ delay: () => 1 }) });
    const read = async (failsAt, items = []) => {
      await expect(async () => {
        for await (const item of streamFrom(kernel, 'count', { to: 5, failsAt })) items.push(item);
      }).rejects.toThrow();
      return [items, (await kernel.call('read')).closed];
    };
    expect([await read(3), await read(1)]).toEqual([
      [[1, 2], 1],
      [[], 4],
    ]);
  });

  it('is stopped by a signal or a timeout while its reader is away, at no cost', async () => {
    const { kernel } = await account({ isolation });
    const controller = new AbortController();
    const aborted = streamFrom(kernel, 'count', { to: Infinity }, { signal: controller.signal });
    await aborted.next();
    controller.abort(new Error('Left'));
    await expect(aborted.next()).rejects.toThrow('Left');
    await streamFrom(kernel, 'count', { to: Infinity }, { timeout: 500 }).next();
    expect(await summary(kernel.call('count', { to: Infinity }, { timeout: 1000 }))).toBe('timeout');
    expect([(await kernel.call('read')).closed, kernel.metrics().replacements]).toEqual([3, 0]);
  });

  it('names an item that cannot be passed on', async () => {
    const { kernel } = await account({ isolation });
    await expect(streamFrom(kernel, 'unclonable').next()).rejects.toThrow('An item of "account".unclonable');
  });
});

describe('handlerTimeout', () => {
  it('leaves out the time in the mailbox, and behind a checkpoint', async () => {
    const { kernel } = await account({ handlerTimeout: 600, checkpointInterval: 1 });
    await kernel.call('addAndTrouble', 900);
    expect(await Promise.all(times(8, () => kernel.call('addSlowly', 100)))).toEqual([
      2, 3, 4, 5, 6, 7, 8, 9,
    ]);
  });

  it('ends a handler that runs for longer', async () => {
    const { kernel, orchestrator } = await account({ handlerTimeout: 300, gracePeriod: 10 });
    expect(await Promise.all([kernel.call('block', 3_600_000), kernel.call('add')].map(summary))).toEqual([
      'timeout',
      1,
    ]);
    expect([kernel.metrics().replacements, orchestrator.metrics().timeoutCount]).toEqual([1, 1]);
  });
});

describe('recovery', () => {
  it.each([
    ['failover', 'healthy'],
    ['degrade', 'degraded'],
  ])('by %s goes on from the checkpoint with another file, and is %s', async (kind, status) => {
    const { kernel, runtime } = await account({
      checkpointInterval: 0,
      recovery: [{ kind, file: STAND_IN }],
    });
    await kernel.call('add', 7);
    await summary(kernel.call('exit'));
    expect([await kernel.call('read'), runtime.healthCheck().status]).toEqual([
      { total: 7, isStandIn: true },
      status,
    ]);
  });

  it('by degrade alone goes on without that replica, until none is left', async () => {
    const { kernel, runtime } = await account({ replicas: 2, recovery: [{ kind: 'degrade' }] });
    const outcomes = [kernel.call('exit', null, { replica: 0 }), kernel.call('add', 1, { replica: 0 })].map(
      summary,
    );
    expect(await Promise.all(outcomes)).toEqual(['infrastructure', 'infrastructure']);
    await expect(kernel.call('add', 1, { replica: 0 })).rejects.toThrow('Replica 0');
    expect([await kernel.call('add'), runtime.healthCheck().status, kernel.status().replicas]).toEqual([
      1,
      'degraded',
      ['failed', 'running'],
    ]);
    await summary(kernel.call('exit'));
    await eventually(() => expect(kernel.status().state).toBe('failed'));
  });

  it.each([
    [{ kind: 'failover' }, 'needs a file'],
    [{ kind: 'failover', file: 'no-such.js' }, 'There is no kernel file'],
  ])('refuses %j at the launch', (step, message) =>
    expect(account({ recovery: [step] })).rejects.toThrow(message),
  );
});

it('a handler can end its own kernel, which answers what it has', async () => {
  const { kernel, runtime } = await account();
  expect(await Promise.all([kernel.call('finish'), kernel.call('add')])).toEqual([0, 1]);
  await eventually(() => expect([kernel.status().state, runtime.list()]).toEqual(['stopped', []]));
});

it('the mailbox, the waits, the handlers and their errors are in the metrics, Prometheus and OpenTelemetry', async () => {
  const { kernel, orchestrator } = await account();
  const registry = new Registry();
  const reader = new (class extends MetricReader {
    async onShutdown() {}
    async onForceFlush() {}
  })();
  registerMetrics(orchestrator, { registry });
  instrument(orchestrator, {
    meterProvider: new MeterProvider({ readers: [reader] }),
    tracerProvider: false,
  });
  await Promise.all([kernel.call('block', 100), summary(kernel.call('fail'))]);
  await kernel.pause();
  void summary(kernel.call('add'));

  const { waiting, handling, errors } = kernel.metrics();
  expect([errors, waiting.count, handling.count, waiting.maxMs >= 99, handling.maxMs >= 99]).toEqual([
    1,
    2,
    2,
    true,
    true,
  ]);
  const expected = {
    queued: 1,
    errors: 1,
    messages: 2,
    waiting_seconds: waiting.totalMs / 1000,
    handling_seconds: handling.totalMs / 1000,
  };
  const { metrics } = (await reader.collect()).resourceMetrics.scopeMetrics[0];
  for (const [figure, value] of Object.entries(expected)) {
    const suffix = figure === 'queued' ? '' : '_total';
    expect(await registry.metrics()).toContain(
      `holdfast_kernel_${figure}${suffix}{name="account"} ${value}\n`,
    );
    expect(
      metrics.find(({ descriptor }) => descriptor.name === `holdfast.kernel.${figure}`).dataPoints[0].value,
    ).toBe(value);
  }
  await kernel.stop();
  expect(await registry.metrics()).not.toContain('holdfast_kernel_queued{');
});
