import { promisify } from 'node:util';
import {
  credentials,
  loadPackageDefinition,
  Metadata,
  Server,
  ServerCredentials,
  status,
} from '@grpc/grpc-js';
import { loadSync } from '@grpc/proto-loader';
import express from 'express';
import { addKernelService, kernelHandler } from 'holdfast/kernels';
import { z } from 'zod';
import { errorOf, kernelTest } from '../support/kernels';
import { atEnd, serve } from '../support/loopback';
import { eventually } from '../support/servers/process';

const expose = {
  bench: {
    echo: true,
    wait: true,
    decline: true,
    misbehave: true,
    whoAmI: true,
    sleep: z.coerce.number().max(10),
  },
  absent: { echo: true },
};

async function served() {
  const test = kernelTest();
  const kernel = await test.launch({ isolation: 'inline', replicas: 2 });
  await test.launch({ isolation: 'inline' }, 'private');
  return { ...test, kernel };
}

describe('kernels over HTTP', () => {
  async function site(options = {}, wrap = (handler) => handler) {
    const test = await served();
    const { url } = await serve(wrap(kernelHandler(test.runtime, { expose, ...options })));
    const request = async (path, init = {}) => {
      const response = await fetch(url + path, init);
      return [response.status, await response.json()];
    };
    const post = (body, { headers = {}, ...init } = {}) =>
      request('/execute', {
        method: 'POST',
        body,
        headers: { 'content-type': 'application/json', ...headers },
        ...init,
      });
    return {
      ...test,
      request,
      post,
      execute: (order, init = {}) => post(JSON.stringify({ kernel: 'bench', ...order }), init),
    };
  }

  it('list only what is exposed', async () => {
    const { request } = await site({ prefix: '/api/' });
    const description = {
      name: 'bench',
      state: 'running',
      handlers: ['echo', 'misbehave', 'sleep', 'wait', 'whoAmI', 'decline'],
      metrics: { queued: 0 },
    };
    expect(await request('/api/kernels')).toMatchObject([200, { kernels: [description] }]);
    expect(await request('/api/kernels/%62ench')).toMatchObject([200, description]);
    for (const path of ['/api/kernels/private', '/api/kernels/constructor', '/kernels'])
      expect((await request(path))[0]).toBe(404);
    expect([(await request('/api/kernels/%'))[0], (await request('/api/execute'))[0]]).toEqual([400, 405]);
  });

  it.each([
    [{ handler: 'echo', input: { é: [1] } }, 200, { output: { é: [1] } }],
    [{ handler: 'sleep', input: '1' }, 200, { output: 'slept' }],
    [{ handler: 'sleep', input: 11 }, 400, { detail: expect.stringMatching(/^input: Too big/) }],
    [{ handler: 'whoAmI', key: 'b' }, 200, { output: { remaining: expect.closeTo(30_000, -4) } }],
    [{ handler: 'seen' }, 404, { detail: 'There is no such handler.' }],
    [{ handler: 'constructor' }, 404, {}],
    [{ kernel: 'private', handler: 'echo' }, 404, { detail: 'There is no such kernel.' }],
    [{ handler: 5 }, 400, {}],
    [{ handler: 'decline' }, 422, { detail: 'declined', code: 'E_DECLINED' }],
  ])('answer %j with %i', async (order, code, body) =>
    expect(await (await site()).execute(order)).toMatchObject([code, body]),
  );

  it(`keep a fault's message to themselves`, async () => {
    const { execute, logger } = await site();
    expect(await execute({ handler: 'misbehave', input: 'throw' })).toEqual([
      500,
      { type: 'about:blank', title: 'Internal Server Error', status: 500 },
    ]);
    expect(logger.warn).toHaveBeenCalledWith('A request failed', { name: 'kernels', error: 'RangeError' });
  });

  it('refuse a body past 10 MB, declared or not, and one that is no JSON', async () => {
    const { post } = await site();
    const large = `"${'x'.repeat(10 * 2 ** 20)}"`;
    const answers = [
      await post(large),
      await post(new Blob([large]).stream(), { duplex: 'half' }),
      await post('{'),
      await post('{}', { headers: { 'content-type': 'text/plain' } }),
    ];
    expect(answers.map(([code]) => code)).toEqual([413, 413, 400, 415]);
  });

  it(`stop a handler at the client's deadline, and when it leaves`, async () => {
    const { execute, kernel } = await site();
    expect(await execute({ handler: 'wait' }, { headers: { 'x-deadline-ms': '50' } })).toMatchObject([
      504,
      { code: 'deadline_exceeded' },
    ]);
    await eventually(() => expect(kernel.metrics().running).toBe(0));
    const client = new AbortController();
    const left = errorOf(execute({ handler: 'wait' }, { signal: client.signal }));
    await eventually(() => expect(kernel.metrics().running).toBe(1));
    client.abort();
    await left;
    await eventually(() => expect(kernel.metrics().running).toBe(0));
  });

  it('let in only whom authenticate says true of, also in Express behind a body parser', async () => {
    const authenticate = async ({ headers }) =>
      headers.authorization === 'secret' ? true : headers.authorization;
    const app = (handler) =>
      express()
        .use(express.json(), handler)
        .get('/health', (_, response) => response.json('well'));
    const { execute, request } = await site({ authenticate }, app);
    const as = (authorization) => execute({ handler: 'echo', input: 1 }, { headers: { authorization } });
    expect([
      (await request('/kernels'))[0],
      (await as('truthy'))[0],
      await as('secret'),
      await request('/health'),
    ]).toEqual([401, 401, [200, { output: 1 }], [200, 'well']]);
  });

  it.each([
    [{}, 'expose is required'],
    [{ expose: { bench: ['echo'] } }, 'true or a schema for each handler'],
  ])('refuse the options %j', (options, message) => {
    expect(() => kernelHandler(kernelTest().runtime, options)).toThrow(message);
  });
});

describe('kernels over gRPC', () => {
  async function site(options = {}) {
    const test = await served();
    const server = new Server();
    addKernelService(server, test.runtime, { expose, ...options });
    const port = await promisify(server.bindAsync.bind(server))(
      '127.0.0.1:0',
      ServerCredentials.createInsecure(),
    );
    const { Kernels } = loadPackageDefinition(loadSync(require.resolve('holdfast/kernels.proto'))).holdfast
      .kernels.v1;
    const client = new Kernels(`127.0.0.1:${port}`, credentials.createInsecure());
    atEnd(() => (client.close(), server.forceShutdown()));
    const rpc = (method, ...given) =>
      promisify(client[method].bind(client))(...given).then(
        ({ json }) => JSON.parse(json),
        (error) => status[error.code],
      );
    return {
      ...test,
      rpc,
      execute: (handler, input, ...rest) =>
        rpc('Execute', { kernel: 'bench', handler, json: JSON.stringify(input) }, ...rest),
    };
  }

  it('answer as over HTTP', async () => {
    const { rpc, execute } = await site({ maxBodyBytes: 100_000 });
    const long = 'é'.repeat(20_000);
    expect([await rpc('List', {}), await rpc('Get', { kernel: 'bench' })]).toMatchObject([
      { kernels: [{ name: 'bench' }] },
      { state: 'running' },
    ]);
    expect([await execute('echo', long), await execute('echo', undefined)]).toEqual([
      { output: long },
      { output: null },
    ]);
    const refused = [
      execute('seen'),
      execute('sleep', 11),
      execute('decline'),
      execute('misbehave', 'throw'),
      execute('echo', long.repeat(3)),
    ];
    expect(await Promise.all(refused)).toEqual([
      'NOT_FOUND',
      'INVALID_ARGUMENT',
      'FAILED_PRECONDITION',
      'INTERNAL',
      'RESOURCE_EXHAUSTED',
    ]);
  });

  it(`hand the client's deadline to the handler, and stop it there`, async () => {
    const { execute, kernel } = await site();
    expect((await execute('whoAmI', 0, { deadline: Date.now() + 10_000 })).output.remaining).toBeCloseTo(
      9000,
      -3.4,
    );
    expect(await execute('wait', 0, { deadline: Date.now() + 100 })).toBe('DEADLINE_EXCEEDED');
    await eventually(() => expect(kernel.metrics().running).toBe(0));
  });

  it('authenticate by the metadata', async () => {
    const { execute } = await site({ authenticate: ({ metadata }) => metadata.get('token')[0] === 'secret' });
    expect([
      await execute('echo', 1),
      await execute('echo', 1, Metadata.fromHttp2Headers({ token: 'secret' })),
    ]).toEqual(['UNAUTHENTICATED', { output: 1 }]);
  });
});
