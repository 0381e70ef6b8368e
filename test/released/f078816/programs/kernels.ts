// holdfast/kernels, its .proto, and stored checkpoints.
import assert from 'node:assert/strict';
import { createServer } from 'node:http';
import { Client, credentials, Server, status } from '@grpc/grpc-js';
import { loadSync } from '@grpc/proto-loader';
import { createOrchestrator, OverloadedError, PermanentError, policies } from 'holdfast';
import {
  addKernelService,
  BufferPool,
  createKernelRuntime,
  defineRecord,
  dispatchRecords,
  gpuKernel,
  hybridDispatcher,
  kernelHandler,
  reduce,
  reduceAcross,
  ResourceGuard,
  RingQueue,
  runPhases,
  suggestCapacity,
  type Delivery,
  type GpuBuffer,
  type GpuKernel,
  type GpuPass,
  type Kernel,
  type KernelRuntime,
  type LaunchOptions,
  type Reservation,
} from 'holdfast/kernels';
import { fileCheckpoints } from 'holdfast/lifecycle';
import { check, close, fail, has, listen, statusOf } from '../support/check';
import { bind } from '../support/grpc';
import ledger from '../support/ledger.kernel';

type Ledger = typeof ledger;
const file = require.resolve('../support/ledger.kernel');
const [orchestrator, data] = [createOrchestrator(), { opening: 100 }];

check('a kernel keeps its state in every isolation', async () => {
  const runtime: KernelRuntime = createKernelRuntime({ orchestrator, maxHops: 4 });
  for (const isolation of ['inline', 'thread', 'process'] as const) {
    const options: LaunchOptions<typeof data> = {
      isolation,
      data,
      policy: policies.timeout('1m'),
      mailbox: { capacity: 'small', overflow: 'reject', maxIds: 16, maxWait: '1m' },
      gracePeriod: '1s',
      startTimeout: '1m',
      checkpointInterval: '1s',
      recovery: [{ kind: 'restart', maxRestarts: 1 }],
    };
    const kernel: Kernel<Ledger> = await runtime.launch<Ledger>(isolation, file, options);
    const deposit = { account: 'ada', amount: 5 };
    const balance: number = await kernel.call('deposit', deposit, { id: 'first' });
    assert.deepEqual([balance, await kernel.call('deposit', deposit, { id: 'first' })], [105, 105]);
    await kernel.pause();
    const delivery: Delivery = await kernel.send('deposit', deposit);
    has(kernel.status(), { name: isolation, isolation, state: 'paused' });
    kernel.resume();
    assert.deepEqual([delivery.status, await delivery.outcome], ['queued', 'handled']);
    assert.equal(await kernel.call('balance', 'ada'), 110);
    has(await kernel.call('identity', undefined, { correlationId: 'c' }), {
      name: isolation,
      replica: 0,
      replicas: 1,
      correlationId: 'c',
    });
    await assert.rejects(kernel.call('refuse'), PermanentError);
    has(kernel.metrics(), { capacity: 256, duplicates: 1, crashes: 0 });
  }
  assert.equal(await runtime.get('thread')?.call('ask', 'process'), 110);
  assert.deepEqual([runtime.list().length, runtime.healthCheck().status], [3, 'healthy']);
  await runtime.shutdown({ timeout: '1m' });
});

check('stored checkpoints open whole, and each key finds its replica', async () => {
  const runtime = createKernelRuntime({ orchestrator, checkpoints: fileCheckpoints('kernel-checkpoints') });
  const kernel = await runtime.launch<Ledger>('ledger', file, { replicas: 2, data: { opening: 0 } });
  for (const [index, account] of ['ada', 'bo', 'cy', 'di', 'ed', 'flo', 'gus', 'zoë'].entries()) {
    assert.equal(await kernel.call('balance', account, { key: account }), 101 + index, account);
  }
  for (const replica of [0, 1])
    assert.equal(await kernel.call('deposit', { account: 'new', amount: 1 }, { replica }), 101);

  const values = new Float64Array(new SharedArrayBuffer(32)).fill(2);
  assert.equal(await reduceAcross(kernel, values, 'sum'), 8);
  has(
    await runPhases(kernel, {
      phases: [{ handler: 'phase', reduce: 'sum' }],
      input: 10,
      maxRounds: 3,
      until: (sum) => sum > 20,
    }),
    { rounds: 1, reduced: 21 },
  );

  const migrations: unknown[] = [];
  const migrate = (snapshot: unknown, from: number) => (migrations.push([snapshot, from]), snapshot);
  const archive = await runtime.launch('archive', ledger, {
    isolation: 'inline',
    data,
    checkpointVersion: 3,
    migrate,
  });
  assert.equal(await archive.call('balance', 'ada'), 107);
  assert.deepEqual(migrations[0], [{ opening: 100, balances: [['ada', 107]] }, 2]);
  await runtime.shutdown();
});

check('kernels are served over HTTP, and over gRPC to a client of the released .proto', async () => {
  const runtime = createKernelRuntime({ orchestrator });
  await runtime.launch('served', ledger, { isolation: 'inline', data });
  const expose = { served: { deposit: true, refuse: true } } as const;
  const input = { account: 'ada', amount: 1 };

  const web = createServer(
    kernelHandler(runtime, {
      expose,
      prefix: '/v1',
      maxBodyBytes: 1000,
      maxDeadline: '1m',
      authenticate: (request) => request.headers.authorization === 'yes',
    }),
  );
  const url = `${await listen(web)}/v1`;
  const headers = { authorization: 'yes', 'content-type': 'application/json' };
  const post = (handler: string) => ({
    method: 'POST',
    headers,
    body: JSON.stringify({ kernel: 'served', handler, input, key: 'ada' }),
  });
  has(await (await fetch(`${url}/execute`, post('deposit'))).json(), { output: 101 });
  has(await (await fetch(`${url}/kernels`, { headers })).json(), {
    kernels: [{ name: 'served', metrics: {} }],
  });
  has(await (await fetch(`${url}/kernels/served`, { headers })).json(), { state: 'running' });
  assert.deepEqual(
    [
      await statusOf(`${url}/kernels`),
      await statusOf(`${url}/execute`, post('balance')),
      await statusOf(`${url}/execute`, post('refuse')),
    ],
    [401, 404, 422],
  );
  close(web);

  const server = new Server();
  addKernelService(server, runtime, { expose });
  const client = new Client(await bind(server), credentials.createInsecure(), {
    'grpc.enable_http_proxy': 0,
  });
  let balance = 101;
  for (const proto of ['kernels.proto', require.resolve('holdfast/kernels.proto')]) {
    const service = loadSync(proto)['holdfast.kernels.v1.Kernels'];
    const ask = (method: string, request: object) =>
      new Promise((resolve, reject) => {
        const { path, requestSerialize, responseDeserialize } = Reflect.get(service, method);
        client.makeUnaryRequest<object, { json: string }>(
          path,
          requestSerialize,
          responseDeserialize,
          request,
          (error, reply) => (reply ? resolve(JSON.parse(reply.json)) : reject(error)),
        );
      });
    has(
      await ask('Execute', { kernel: 'served', handler: 'deposit', json: JSON.stringify(input), key: 'ada' }),
      { output: ++balance },
    );
    has(await ask('List', {}), { kernels: [{ name: 'served' }] });
    has(await ask('Get', { kernel: 'served' }), { state: 'running' });
    await assert.rejects(ask('Get', { kernel: 'hidden' }), { code: status.NOT_FOUND });
  }
  client.close();
  server.forceShutdown();
  await runtime.shutdown();
});

check('records keep their bytes, and pass through a ring', async () => {
  const Deposit = defineRecord({ id: 1, fields: { account: 'u32', cents: 'i64', urgent: 'bool' } });
  const bytes = Deposit.encode({ account: 7, cents: -2n, urgent: true });
  assert.equal(Buffer.from(bytes).toString('hex'), '0107000000feffffffffffffff01');
  const cents = dispatchRecords(Deposit.on((deposit): bigint => deposit.cents));

  const ring = new RingQueue({ capacity: 2, recordSize: Deposit.size });
  await ring.enqueue(bytes, { timeout: '1m' });
  assert.deepEqual([ring.tryEnqueue(bytes), ring.tryEnqueue(bytes)], [true, false]);
  ring.close();
  const read: bigint[] = [];
  for await (const record of new RingQueue(ring.buffer)) read.push(cents(record));
  assert.deepEqual(read, [-2n, -2n]);
  has(ring.stats, { enqueued: 2, dequeued: 2, queued: 0 });
});

check('memory, reductions and hybrid dispatch', async () => {
  const guard = new ResourceGuard({ maxBytes: 10_000, safetyMargin: 0 });
  const reservation: Reservation = guard.reserve({ bytes: 1000, peakBytes: 8000 });
  assert.throws(() => guard.reserve(3000), OverloadedError);
  reservation.commit();
  assert.equal(await guard.run(3000, () => guard.fits(7000)), false);
  reservation.release();
  const pool = new BufferPool({ guard, maxIdleBytes: 4096 });
  pool.release(pool.acquire(1000));
  assert.equal(pool.acquire(1000).length, 1000);
  has(pool.stats, { hits: 1, misses: 1 });

  assert.deepEqual(
    [reduce(Int32Array.of(1, 5, 3), 'max'), reduce(BigInt64Array.of(2n, 3n), 'product')],
    [5, 6n],
  );
  assert.equal(suggestCapacity(100, '100ms'), 'small');
  const total = hybridDispatcher(orchestrator, {
    name: 'total',
    mode: 'threshold',
    threshold: 2,
    cpu: (values: Float32Array) => reduce(values, 'sum'),
    gpu: fail,
  });
  assert.equal(await total.run(Float32Array.of(1, 2, 3)), 6);
  has(total.stats, { gpu: 0, fallbacks: 1 });
});

/** Only compiled, since it needs a device. */
export async function doubled(
  device: { lost: Promise<unknown> },
  wgsl: string,
): Promise<[Float32Array, number]> {
  const gpu: GpuKernel = await gpuKernel(device, wgsl);
  const values: GpuBuffer<Float32Array> = await gpu.buffer(Float32Array.of(1, 2, 3));
  const pass: GpuPass = { entryPoint: 'double', workgroups: 1, bindings: [values] };
  await values.write(Float32Array.of(4, 5, 6));
  await gpu.dispatch(pass, pass);
  return [await values.read(), await gpu.reduce(values, 'sum').finally(() => gpu.destroy())];
}
