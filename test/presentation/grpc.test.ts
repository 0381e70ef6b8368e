import { execFile } from 'node:child_process';
import { once } from 'node:events';
import path from 'node:path';
import { pipeline } from 'node:stream/promises';
import { promisify } from 'node:util';
import * as grpc from '@grpc/grpc-js';
import { loadSync } from '@grpc/proto-loader';
import { protoPath } from 'grpc-health-check';
import { policies, presets } from 'holdfast';
import { addHealthService, protectHandler, resilientClient } from 'holdfast/grpc';
import { createLifecycle } from 'holdfast/lifecycle';
import { fail, hang, ok, repeat, track } from '../support/harness';
import { settable } from '../support/lifecycle';
import { atEnd } from '../support/loopback';
import { quickRetry, quietOrchestrator } from '../support/loopback-calls';
import { eventually } from '../support/servers/process';

const { status } = grpc;
const load = (file) => grpc.loadPackageDefinition(loadSync(file, { enums: String }));
const { Orders } = load(path.join(__dirname, '../support/protos/shop.proto')).shop;
const { Health } = load(protoPath).grpc.health.v1;

async function connected(Client, setUp) {
  const server = new grpc.Server();
  setUp(server);
  const port = await promisify(server.bindAsync.bind(server))(
    '127.0.0.1:0',
    grpc.ServerCredentials.createInsecure(),
  );
  const client = new Client(`127.0.0.1:${port}`, grpc.credentials.createInsecure(), {
    'grpc.enable_http_proxy': 0,
  });
  atEnd(() => (client.close(), server.forceShutdown()));
  await promisify(client.waitForReady.bind(client))(Infinity);
  return client;
}

const orders = (handlers) => connected(Orders, (server) => server.addService(Orders.service, handlers));
const codeOf = (call) =>
  call.then(
    () => status.OK,
    ({ code }) => code,
  );

describe('a resilient client', () => {
  async function calling(handler, options) {
    const [Get, orchestrator] = [jest.fn(handler), quietOrchestrator()];
    const client = await orders({ Get, Other: (_, reply) => reply(null, { text: 'other' }) });
    return { Get, orchestrator, api: resilientClient(orchestrator, client, options) };
  }

  it.each([
    ['UNAVAILABLE', 3, 3],
    ['INTERNAL', 1, 1],
    ['RESOURCE_EXHAUSTED', 1, 1],
    ['DEADLINE_EXCEEDED', 1, 1],
    ['NOT_FOUND', 1, 0],
    ['INVALID_ARGUMENT', 1, 0],
  ])('after %s makes %i attempts, and its breaker counts %i', async (name, attempts, counted) => {
    const policy = policies.combine(quickRetry(), policies.circuitBreaker(9));
    const { api, Get, orchestrator } = await calling((_, reply) => reply({ code: status[name] }), { policy });
    expect([await codeOf(api.get({})), Get.mock.calls.length]).toEqual([status[name], attempts]);
    expect(orchestrator.circuitBreaker('shop.Orders').stats.consecutiveFailures).toBe(counted);
  });

  it('repeats the statuses that it is told to, unless the call or the server says no', async () => {
    const pushback = new grpc.Metadata();
    pushback.set('grpc-retry-pushback-ms', '-1');
    const { api, Get } = await calling(
      ({ request }, reply) => reply({ code: status.ABORTED, metadata: request.text ? pushback : undefined }),
      { policy: quickRetry(), retryOn: [status.ABORTED] },
    );
    const attemptsOf = async (...given) => (
      Get.mockClear(),
      await codeOf(api.Get(...given)),
      Get.mock.calls.length
    );
    expect([
      await attemptsOf({}),
      await attemptsOf({}, { idempotent: false }),
      await attemptsOf({ text: 'no' }),
    ]).toEqual([3, 1, 1]);
  });

  it.each([
    ['a timeout', policies.timeout(150), {}, 'timeout', 1],
    ['a deadline', policies.none(), { deadline: 150 }, 'deadline_exceeded', 0],
  ])('passes %s on, and does not repeat the call', async (_, inner, options, code, counted) => {
    const policy = policies.combine(quickRetry(), policies.circuitBreaker(9), inner);
    const { api, Get, orchestrator } = await calling(hang, { policy });
    expect(await codeOf(api.get({}, options))).toBe(code);
    expect(Get.mock.calls.map(([call]) => call.getDeadline() - Date.now() < 150)).toEqual([true]);
    expect(orchestrator.circuitBreaker('shop.Orders').stats.consecutiveFailures).toBe(counted);
  });

  it('sends metadata, and cancels at an abort', async () => {
    const { api, Get } = await calling(hang);
    const [controller, metadata] = [new AbortController(), new grpc.Metadata()];
    metadata.set('tenant', 'a');
    const call = track(api.get({}, { signal: controller.signal, metadata }));
    await eventually(() => expect(Get.mock.calls[0][0].metadata.get('tenant')).toEqual(['a']));
    controller.abort();
    await eventually(() =>
      expect([Get.mock.calls[0][0].cancelled, call.error?.name]).toEqual([true, 'AbortError']),
    );
  });

  it(`has only the unary methods, and keeps their cached values apart`, async () => {
    const { api } = await calling((_, reply) => reply(null, { text: 'get' }), {
      policy: policies.cache('1m'),
    });
    expect(Object.keys(api).sort()).toEqual(['Get', 'Other', 'get', 'other']);
    expect([await api.get({}, { key: 'a' }), await api.other({}, { key: 'a' })]).toEqual([
      { text: 'get' },
      { text: 'other' },
    ]);
  });
});

describe('a protected handler', () => {
  async function serving(options, handler) {
    const orchestrator = quietOrchestrator();
    const wrapped = protectHandler(orchestrator, { name: 'orders', ...options }, (...given) =>
      handler(...given, orchestrator),
    );
    const client = await orders({ Get: wrapped, List: wrapped, Chat: wrapped });
    return { client, orchestrator, get: promisify(client.get.bind(client)) };
  }

  it('answers, and then says when to come back', async () => {
    const policy = policies.rateLimit({ limit: 1, period: '1m', partitioned: true });
    const { get } = await serving({ policy }, ({ request }) => request);
    expect(await get({ text: 'echo' })).toEqual({ text: 'echo' });
    const { code, metadata } = await get({}).catch((error) => error);
    expect([code, Math.ceil(metadata.get('grpc-retry-pushback-ms')[0] / 20_000)]).toEqual([
      status.RESOURCE_EXHAUSTED,
      3,
    ]);
  });

  it.each([
    ['DEADLINE_EXCEEDED', { policy: policies.timeout(20) }, hang],
    ['DEADLINE_EXCEEDED', { policy: policies.none(), maxDeadline: 20 }, hang],
    ['INTERNAL', { policy: policies.none() }, () => Promise.reject({ name: 'MongoError', code: 11 })],
    ['INTERNAL', { policy: policies.none() }, (_, __, orchestrator) => orchestrator.call('unknown', ok)],
  ])('fails with %s (%#)', async (name, options, handler) => {
    expect(await codeOf((await serving(options, handler)).get({}))).toBe(status[name]);
  });

  it.each([
    ['NOT_FOUND', 'NOT_FOUND'],
    ['INTERNAL', 'UNAVAILABLE'],
  ])('under a breaker, follows %s with %s', async (first, second) => {
    const { get } = await serving({ policy: policies.circuitBreaker(1) }, () =>
      Promise.reject({ code: status[first] }),
    );
    expect(await repeat(2, () => codeOf(get({})))).toEqual([status[first], status[second]]);
  });

  it(`hands the client's deadline to its own calls`, async () => {
    const { get } = await serving({ policy: policies.none() }, (_, __, orchestrator) =>
      orchestrator.executeWithPolicy(policies.none(), ({ deadline }) => ({
        text: String(Math.round(deadline.remaining() / 10_000)),
      })),
    );
    expect(await get({}, { deadline: Date.now() + 60_000 })).toEqual({ text: '6' });
  });

  it('holds its slot until the client cancels, which aborts the signal', async () => {
    let signal;
    const { client, get, orchestrator } = await serving(
      { policy: policies.bulkhead({ maxConcurrent: 1, maxQueue: 0 }) },
      (_, context) => once((signal = context.signal), 'abort'),
    );
    const call = client.get({}, ok);
    await eventually(() => expect(signal).toBeDefined());
    expect(await codeOf(get({}))).toBe(status.UNAVAILABLE);
    call.cancel();
    await eventually(() =>
      expect([signal.aborted, orchestrator.bulkhead('orders').stats.running]).toEqual([true, 0]),
    );
  });

  it('ends or refuses a stream', async () => {
    const { client } = await serving(
      { policy: policies.rateLimit({ limit: 1, period: '1m' }) },
      (call) => void call.write({ text: 'one' }),
    );
    expect(await client.list({}).toArray()).toEqual([{ text: 'one' }]);
    expect(await codeOf(client.list({}).toArray())).toBe(status.RESOURCE_EXHAUSTED);
  });

  it.each([
    [
      'echoes',
      'OK',
      async (call) => {
        for await (const message of call) call.write(message);
      },
    ],
    [
      'throws in its loop',
      'INVALID_ARGUMENT',
      async (call) => {
        for await (const { text } of call) throw { code: 3, details: text };
      },
    ],
    [
      'pipes a source that fails',
      'INTERNAL',
      (call) =>
        pipeline(async function* () {
          yield await fail();
        }, call),
    ],
    [
      'pipes past its time',
      'DEADLINE_EXCEEDED',
      (call, { signal }) =>
        pipeline(
          async function* () {
            yield await hang();
          },
          call,
          { signal },
        ),
    ],
    [
      'writes past its time',
      'DEADLINE_EXCEEDED',
      async (call, { signal }) => {
        call.write({ text: 'x'.repeat(1e6) });
        await once(signal, 'abort');
        await new Promise((resolve) => setImmediate(resolve));
        call.write({});
      },
    ],
  ])('that %s ends its stream with %s', async (_, name, handler) => {
    const chat = (await serving({ policy: policies.timeout(300) }, handler)).client.chat();
    const received = [];
    const ended = new Promise((resolve) =>
      chat
        .on('error', ok)
        .on('data', (message) => received.push(message))
        .on('status', resolve),
    );
    for (let count = 0; count < 50; count++) chat.write({ text: 'hello' });
    chat.end();
    expect(status[(await ended).code]).toBe(name);
    if (name === 'OK') await eventually(() => expect(received).toHaveLength(50));
  });

  it(`tells its client nothing of a bug or of another hop`, async () => {
    const downstream = await orders({
      Get: (_, reply) => reply({ code: status.UNAUTHENTICATED, details: 'secret' }),
    });
    const { get, orchestrator } = await serving({ policy: policies.none() }, ({ request }, _, own) =>
      request.text ? resilientClient(own, downstream).get({}) : Promise.reject(new RangeError('secret')),
    );
    for (const text of ['', 'relay'])
      await expect(get({ text })).rejects.toMatchObject({ code: status.INTERNAL, details: 'Internal error' });
    expect(orchestrator.logger.warn.mock.calls.map(([, { error }]) => error)).toEqual([
      'RangeError',
      'Error (16)',
    ]);
  });

  it.each([
    ['INTERNAL', 'Internal error', () => promisify(execFile)(process.execPath, ['-e', 'process.exit(5)'])],
    ['NOT_FOUND', 'none', () => Promise.reject(Object.assign(new Error('none'), { code: 5 }))],
  ])('tells an exit status from a status: %s', async (name, details, handler) => {
    const { get } = await serving({ policy: policies.none() }, handler);
    await expect(get({})).rejects.toMatchObject({ code: status[name], details });
  });

  it.each([
    [null],
    [undefined],
    ['secret'],
    [5],
    [{ code: 0, details: 'secret' }],
    [{ code: 404, details: 'secret' }],
    [{ code: 'ENOENT', message: 'secret' }],
    [new DOMException('secret', 'NotFoundError')],
    [new AggregateError([{ code: 5, details: 'secret' }], 'secret')],
  ])('tells its client nothing of %p, on a call or a stream', async (thrown) => {
    const { get, client } = await serving({ policy: policies.none() }, () => Promise.reject(thrown));
    for (const send of [() => get({}), () => client.list({}).toArray()])
      await expect(send()).rejects.toMatchObject({ code: status.INTERNAL, details: 'Internal error' });
  });

  it('gives the same headers, trailers and statuses as a bare handler', async () => {
    const metadataOf = (value) => {
      const metadata = new grpc.Metadata();
      metadata.set('x-note', value);
      return metadata;
    };
    const handle = (call) => {
      call.sendMetadata(metadataOf('first'));
      const code = Number(call.request.text);
      if (code > 0) throw { code, details: 'é 100%', metadata: metadataOf('last') };
      return call.request;
    };
    const bare = await orders({
      Get: (call, reply) => void (async () => handle(call))().then((value) => reply(null, value), reply),
    });
    const { client } = await serving({ policy: policies.bulkhead(5) }, handle);
    const seenBy = (each, code) =>
      new Promise((resolve) => {
        const seen = [];
        each
          .get({ text: `${code}` }, (_, value) => seen.push(value))
          .on('metadata', (metadata) => seen.push(metadata.get('x-note')))
          .on('status', (last) => resolve([...seen, last.code, last.details, last.metadata.get('x-note')]));
      });
    for (let code = 0; code <= 16; code++)
      expect(await seenBy(client, code)).toEqual(await seenBy(bare, code));
  });

  it('keeps the slot of a handler that outlasts its timeout', async () => {
    let finish;
    const policy = policies.combine(
      policies.bulkhead({ maxConcurrent: 1, maxQueue: 0 }),
      policies.timeout(20),
    );
    const { get, orchestrator } = await serving(
      { policy },
      () => new Promise((resolve) => (finish = resolve)),
    );
    expect(await repeat(2, () => codeOf(get({})))).toEqual([status.DEADLINE_EXCEEDED, status.UNAVAILABLE]);
    finish({});
    await eventually(() => expect(orchestrator.bulkhead('orders').stats.running).toBe(0));
  });

  it(`calls back a stream's write after its timeout, so that the handler can end`, async () => {
    const policy = policies.combine(policies.bulkhead(1), policies.timeout(20));
    const { client, orchestrator } = await serving({ policy }, async (call, { signal }) => {
      await once(signal, 'abort');
      await new Promise((resolve) => setImmediate(() => call.write({}, resolve)));
    });
    expect(await codeOf(client.list({}).toArray())).toBe(status.DEADLINE_EXCEEDED);
    await eventually(() => expect(orchestrator.bulkhead('orders').stats.running).toBe(0));
  });

  it(`never counts a client's deadline, whatever the handler makes of it`, async () => {
    const { get, orchestrator } = await serving({ policy: policies.circuitBreaker(1) }, (_, { deadline }) => {
      while (!deadline.expired);
      throw new Error('No time was left');
    });
    await repeat(3, () => codeOf(get({}, { deadline: Date.now() + 100 })));
    expect(orchestrator.circuitBreaker('orders').state).toBe('closed');
  });

  it('is refused a retry', () => {
    expect(() => protectHandler(quietOrchestrator(), { policy: presets.standard() }, ok)).toThrow(
      'would run the handler twice',
    );
  });
});

describe('the health service', () => {
  async function healthy() {
    const healthCheck = settable(ok);
    const lifecycle = createLifecycle({
      orchestrator: quietOrchestrator(),
      handleSignals: false,
      healthCheckInterval: 5,
      shutdown: { delay: 0 },
      dependencies: [{ name: 'db', critical: true, healthCheck }],
    });
    const client = await connected(Health, (server) =>
      addHealthService(server, lifecycle, { services: ['shop.Örders'] }),
    );
    atEnd(() => lifecycle.shutdown());
    return { client, lifecycle, healthCheck };
  }

  it('answers Check', async () => {
    const { client, lifecycle } = await healthy();
    const check = (service) =>
      promisify(client.check.bind(client))({ service }).then(
        (reply) => reply.status,
        ({ code }) => status[code],
      );
    const all = () => Promise.all([undefined, 'shop.Örders', 'liveness', 'x'.repeat(200)].map(check));
    expect(await all()).toEqual(['NOT_SERVING', 'NOT_SERVING', 'SERVING', 'NOT_FOUND']);
    await lifecycle.start();
    expect(await all()).toEqual(['SERVING', 'SERVING', 'SERVING', 'NOT_FOUND']);
  });

  it('tells a watcher of each change, and lets it go at the shutdown', async () => {
    const { client, lifecycle, healthCheck } = await healthy();
    await lifecycle.start();
    const [seen, unknown] = [[], client.watch({ service: 'nope' }).toArray()];
    const ended = once(
      client.watch({}).on('data', (reply) => seen.push(reply.status)),
      'end',
    );
    for (const [index, answer] of [ok, fail, ok].entries()) {
      healthCheck.answer = answer;
      await eventually(() => expect(seen).toHaveLength(index + 1));
    }
    await Promise.all([lifecycle.shutdown(), ended]);
    expect([seen, await unknown]).toEqual([
      ['SERVING', 'NOT_SERVING', 'SERVING', 'NOT_SERVING'],
      [{ status: 'SERVICE_UNKNOWN' }],
    ]);
  });

  it('skips a field that it does not know, and refuses a torn message', async () => {
    const { client } = await healthy();
    const same = (bytes) => bytes;
    const send = (...bytes) =>
      promisify(client.makeUnaryRequest.bind(client))(
        '/grpc.health.v1.Health/Check',
        same,
        same,
        Buffer.from(bytes),
      );
    expect([...(await send(16, 150, 1, 10, 8, ...Buffer.from('liveness')))]).toEqual([8, 1]);
    expect(await codeOf(send(10, 9, 1))).toBe(status.INTERNAL);
  });
});
