import { pathToFileURL } from 'node:url';
import { backoff, PermanentError, policies } from 'holdfast';
import { defineKernel } from 'holdfast/kernels';
import { repeat, times } from '../../support/harness';
import { errorOf, kernelTest, summary, warmUp, WORKBENCH } from '../../support/kernels';
import { eventually } from '../../support/servers/process';

describe.each(['thread', 'process', 'inline'])('a kernel under %s', (isolation) => {
  const launch = (options = {}) => kernelTest().launch({ isolation, ...options });

  it('keeps its state, and handles one message at a time in order', async () => {
    const kernel = await launch({ data: { seen: ['first'] } });
    const calls = [
      kernel.call('note', 'a'),
      kernel.call('sleep', 20),
      kernel.call('note', 'b'),
      kernel.call('seen'),
    ];
    expect(await Promise.all(calls)).toEqual([2, 'slept', 3, ['first', 'a', 'b']]);
  });

  it('gives each call a copy of its own, both ways', async () => {
    const kernel = await launch();
    await warmUp(kernel);
    const nested = { count: 0 };
    expect(await Promise.all(times(3, () => kernel.call('mutate', { nested })))).toEqual([1, 1, 1]);
    expect(await Promise.all([kernel.call('seen'), kernel.call('note', 1), kernel.call('seen')])).toEqual([
      [],
      1,
      [1],
    ]);
  });

  it(`keeps an error's class, name, code, cause and retryable`, async () => {
    const kernel = await launch({ policy: policies.retry(3) });
    const error = await errorOf(kernel.call('decline'));
    expect(error).toBeInstanceOf(PermanentError);
    expect(error).toMatchObject({
      name: 'Declined',
      message: 'declined',
      code: 'E_DECLINED',
      retryable: false,
      detail: { a: 1 },
    });
    expect([error.cause.name, error.cause.code, error.stack]).toEqual([
      'TypeError',
      'E_INNER',
      expect.stringContaining('workbench.js'),
    ]);
    expect(kernel.metrics().enqueued).toBe(1);
    expect(await errorOf(kernel.call('throwValue', { plain: true }, { retry: false }))).toEqual({
      plain: true,
    });
  });

  it('says clearly what cannot be cloned, and goes on', async () => {
    const kernel = await launch();
    const [input, result, next] = await Promise.allSettled([
      kernel.call('echo', { method() {} }),
      kernel.call('unclonable'),
      kernel.call('echo', 1),
    ]);
    expect(input.reason).toMatchObject({
      code: 'configuration',
      message: expect.stringMatching(
        /^The input of "bench".echo cannot be passed on: .*could not be cloned/s,
      ),
    });
    expect(result.reason.message).toMatch(/^The result of "bench".unclonable cannot be passed on/);
    expect(next.value).toBe(1);
  });

  it('survives a value that is nested too deeply, whichever way it goes and whoever notices', async () => {
    const kernel = await launch();
    await warmUp(kernel);
    const nested = (queued) => times(queued, () => 0).reduce((next) => ({ next }), null);
    for (const queued of [1500, 2500, 4000, 8000, 100_000]) {
      const calls = [
        kernel.call('throwValue', nested(queued)).catch((error) => error.code ?? 'passed'),
        summary(kernel.call('nest', queued).then(() => 'passed')),
        kernel.call('echo', 'next'),
      ];
      expect((await Promise.all(calls)).join()).toMatch(/^((passed|configuration),){2}next$/);
    }
    expect(kernel.metrics().crashes).toBe(0);
  });

  it('keeps the members of an AggregateError', async () => {
    const error = await errorOf((await launch()).call('aggregate'));
    expect([error.name, error.errors[0].name, error.errors[0].message]).toEqual([
      'AggregateError',
      'RangeError',
      'first',
    ]);
  });

  it('rejects at an abort, tells the handler why, and keeps the worker', async () => {
    const kernel = await launch({ gracePeriod: '10s' });
    const caller = new AbortController();
    const [call, queued] = [
      kernel.call('wait', 0, { signal: caller.signal }),
      kernel.call('note', 'never', { signal: caller.signal }),
    ];
    await new Promise((resolve) => setTimeout(resolve, 300));
    caller.abort(new Error('enough'));
    expect(await Promise.all([call, queued].map(summary))).toEqual(['enough', 'enough']);
    expect([await kernel.call('seen'), kernel.metrics().replacements]).toEqual([['enough'], 0]);
  });

  it('tells a handler its deadline, attempt and correlation id', async () => {
    const kernel = await launch();
    const [plain, other, given] = await Promise.all([
      kernel.call('whoAmI'),
      kernel.call('whoAmI'),
      kernel.call('whoAmI', 0, { timeout: '20s', correlationId: 'order-7' }),
    ]);
    expect(plain).toMatchObject({ attempt: 1, hops: 0, remaining: undefined });
    expect([plain.correlationId === other.correlationId, given.correlationId]).toEqual([false, 'order-7']);
    expect(given.remaining / 20_000).toBeCloseTo(0.95, 1);
  });

  it('starts nothing while paused, and has its state afterwards', async () => {
    const kernel = await launch();
    const running = kernel.call('sleep', 20);
    await kernel.pause();
    expect(await running).toBe('slept');
    const call = kernel.call('note', 'a');
    expect([kernel.status().state, kernel.metrics()]).toMatchObject(['paused', { queued: 1, running: 0 }]);
    kernel.resume();
    expect([await call, kernel.status().state]).toEqual([1, 'running']);
  });

  it('works off its mailbox when it is stopped, refuses more, and frees its name', async () => {
    const { launch, runtime } = kernelTest();
    const kernel = await launch({ isolation });
    const calls = [kernel.call('sleep', 20), kernel.call('note', 'a')];
    const stopped = kernel.stop();
    expect(await errorOf(kernel.call('echo'))).toMatchObject({
      code: 'shutting_down',
      message: 'The kernel "bench" has been stopped',
    });
    await stopped;
    expect([await Promise.all(calls), kernel.status().state, runtime.list()]).toEqual([
      ['slept', 1],
      'stopped',
      [],
    ]);
    await launch({ isolation });
  });

  it.each([
    [{ atStart: 'throw' }, 'The kernel "bench" failed to start: its worker threw RangeError: no good'],
    [{ unclonable: true }, 'The checkpoint of "bench" cannot be passed on'],
    [{ method() {} }, 'The data of "bench" cannot be passed on'],
  ])('fails to launch with %j', async (data, message) => {
    const { launch, runtime } = kernelTest();
    await expect(launch({ isolation, data, replicas: 2 })).rejects.toThrow(message);
    expect(runtime.list()).toEqual([]);
  });
});

describe('a kernel', () => {
  it('moves a buffer there and back without a copy', async () => {
    const kernel = await kernelTest().launch();
    const numbers = new Float64Array(131_072).fill(1);
    const doubled = await kernel.call('double', numbers, { transfer: [numbers.buffer] });
    expect([numbers.length, doubled.length, doubled[0]]).toEqual([0, 131_072, 2]);
  });

  it('does not retry a call whose buffers have gone', async () => {
    const kernel = await kernelTest().launch({ policy: policies.retry(3) });
    const { buffer } = new Uint8Array(8);
    expect(await errorOf(kernel.call('throwValue', buffer, { transfer: [buffer] }))).toHaveProperty(
      'byteLength',
      8,
    );
    expect(await summary(kernel.call('echo', buffer, { transfer: [buffer] }))).toBe('configuration');
  });

  it('finishes the calls that its policy is holding before it stops', async () => {
    const kernel = await kernelTest().launch({
      isolation: 'inline',
      policy: policies.rateLimit({ limit: 50, burst: 1, maxWait: '5s' }),
    });
    const calls = times(3, (index) => kernel.call('echo', index));
    await kernel.stop();
    expect(await Promise.all(calls)).toEqual([0, 1, 2]);
  });

  it('does not call a one-way message handled because a fallback answered', async () => {
    const kernel = await kernelTest().launch({
      isolation: 'inline',
      policy: policies.fallback({ value: 0 }),
    });
    expect(await (await kernel.send('misbehave', 'throw')).outcome).toBe('failed');
  });

  it('sends one key to one replica, for good, and other calls to whichever is free', async () => {
    const kernel = await kernelTest().launch({ replicas: 3 });
    const replicaOf = async (options) => (await kernel.call('whoAmI', 0, options)).replica;
    for (let round = 0; round < 2; round++)
      expect(await Promise.all([...'abcdefgh'].map((key) => replicaOf({ key })))).toEqual([
        0, 0, 0, 1, 2, 2, 1, 0,
      ]);
    void summary(kernel.call('wait', 0, { replica: 0 }));
    void summary(kernel.call('wait', 0, { replica: 2 }));
    expect(await repeat(3, () => replicaOf())).toEqual([1, 1, 1]);
  });

  it('does not keep quick calls behind a slow one while another replica is free', async () => {
    const kernel = await kernelTest().launch({ replicas: 2 });
    await warmUp(kernel);
    void summary(kernel.call('wait'));
    expect(await Promise.all(times(100, (index) => kernel.call('echo', index)))).toEqual(
      times(100, (index) => index),
    );
  });

  it('runs under the policy that is registered for its name, which counts its calls', async () => {
    const { launch, orchestrator } = kernelTest({
      policies: {
        bench: policies.combine(
          policies.retry({ maxAttempts: 2, backoff: backoff.fixed(1) }),
          policies.circuitBreaker(2),
        ),
      },
    });
    const kernel = await launch({ isolation: 'inline' });
    expect(await repeat(2, () => summary(kernel.call('misbehave', 'throw')))).toEqual([
      'no good',
      'circuit_open',
    ]);
    expect(orchestrator.metrics().byName.bench).toMatchObject({ failedOperations: 2, retryAttempts: 1 });
  });

  it(`keeps one handler's cached values from another's`, async () => {
    const kernel = await kernelTest().launch({ isolation: 'inline', policy: policies.cache('1m') });
    expect(
      await repeat(3, (index) => kernel.call(['echo', 'note', 'echo'][index], index + 5, { key: 'k' })),
    ).toEqual([5, 1, 5]);
  });

  it('takes a one-way message, and says how it ended', async () => {
    const { launch, logger, orchestrator } = kernelTest();
    const kernel = await launch({ isolation: 'inline' });
    await kernel.pause();
    const sent = await orchestrator.withDeadline(20, () =>
      Promise.all([kernel.send('note', 'a'), kernel.send('misbehave', 'throw')]),
    );
    await new Promise((resolve) => setTimeout(resolve, 40));
    kernel.resume();
    expect(await Promise.all(sent.map(async ({ status, outcome }) => [status, await outcome]))).toEqual([
      ['queued', 'handled'],
      ['queued', 'failed'],
    ]);
    expect(logger.warn).toHaveBeenCalledWith('A one-way message to "bench" failed', { error: 'RangeError' });
  });

  it('can be its own definition when inline, and is found by URL or under another extension', async () => {
    const { runtime } = kernelTest();
    const files = [
      defineKernel({ handlers: { echo: (_, input) => input } }),
      pathToFileURL(WORKBENCH),
      WORKBENCH.replace(/js$/, 'ts'),
      WORKBENCH.slice(0, -3),
    ];
    for (const [index, file] of files.entries()) {
      expect(await (await runtime.launch(`k${index}`, file, { isolation: 'inline' })).call('echo', 7)).toBe(
        7,
      );
    }
    expect(runtime.list().map(({ name, state }) => `${name} ${state}`)).toEqual(
      times(4, (index) => `k${index} running`),
    );
  });

  it.each([
    [({ runtime }) => runtime.launch('k', 'no/such.js'), 'There is no kernel file'],
    [({ runtime }) => runtime.launch('k', 'https://example.com/k.js'), 'must be a path or a file URL'],
    [({ runtime }) => runtime.launch('k', { handlers: {} }), `under isolation: 'inline' its definition`],
    [
      ({ runtime }) => runtime.launch('k', require.resolve('../../support/servers/process.js')),
      'must have defineKernel({ handlers }) as its default export',
    ],
    [({ launch }) => launch({ replica: 2 }), 'Did you mean "replicas"?'],
    [({ launch }) => launch({ replicas: 257 }), 'from 1 to 256'],
    [({ launch }) => launch({ maxHeapMb: 64 }), `needs isolation: 'process'`],
    [({ launch }) => launch({ recovery: [{ kind: 'useReplica' }] }), `takes no 'useReplica' step`],
    [({ launch }) => launch({ policy: policies.named('missing') }), 'missing'],
    [
      ({ launch }) => Promise.all([launch({ isolation: 'inline' }), launch()]),
      'a kernel named "bench" already',
    ],
    [
      async ({ launch }) => (await launch({ isolation: 'inline' })).call('ecoh'),
      'has no handler "ecoh". Did you mean "echo"?',
    ],
    [
      async ({ launch }) => (await launch({ isolation: 'inline' })).send('constructor'),
      'has no handler "constructor"',
    ],
    [
      async ({ launch }) => (await launch({ isolation: 'inline' })).call('echo', 0, { replica: 1 }),
      'options.replica must be',
    ],
    [async () => defineKernel({ handlers: { score: 1 } }), 'The handler "score" must be a function'],
    [async () => defineKernel({ handlers: {}, restore() {} }), 'nothing to restore'],
  ])('refuses mistake %#', (attempt, message) => expect(attempt(kernelTest())).rejects.toThrow(message));

  it('is cut off when a stop runs out of time', async () => {
    const kernel = await kernelTest().launch();
    const calls = [kernel.call('misbehave', 'loop'), kernel.call('echo')].map(summary);
    await kernel.stop({ timeout: 50 });
    expect(await Promise.all(calls)).toEqual(['shutting_down', 'shutting_down']);
  });

  it('says so when closing its state fails, and stops all the same', async () => {
    const kernel = await kernelTest().launch({ data: { atClose: 'throw' } });
    await expect(kernel.stop()).rejects.toThrow('no good');
    await eventually(() => expect(kernel.status().state).toBe('stopped'));
  });
});
