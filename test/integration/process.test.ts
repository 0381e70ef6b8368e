import { runScript } from '../support/child-process';

describe('a real process', () => {
  it.each([
    [
      'a retry',
      `policies.retry({ backoff: backoff.fixed(1200) }), ({ attempt }) => attempt > 1 || Promise.reject()`,
    ],
    ['a permit', `policies.rateLimit({ limit: 1, period: 200, maxWait: '1s' }), () => true`],
    [
      'a timeout',
      `policies.combine(policies.fallback({ value: true }), policies.timeout(100)), () => new Promise(() => {})`,
    ],
  ])('lives until %s ends', async (_, policyAndWork) => {
    const result = await runScript(`
      const orchestrator = createOrchestrator();
      await orchestrator.executeWithPolicy(policies.timeout(50), () => {});
      const call = () => orchestrator.executeWithPolicy(${policyAndWork}, { name: 'service' });
      console.log(await Promise.all([call(), call()]));`);
    expect(result).toEqual({ status: 0, stdout: '[ true, true ]\n', stderr: '' });
  });

  it('is not held open by idle policies', async () => {
    const result = await runScript(`
      const orchestrator = createOrchestrator({ logger: { debug() {}, warn() {} } });
      const policy = policies.combine(
        policies.circuitBreaker(1, '1h'),
        policies.rateLimit({ limit: 1, period: '1h', maxWait: '1h' }),
        policies.bulkhead(1),
        policies.timeout('1h'),
      );
      await orchestrator.executeWithPolicy(policy, () => Promise.reject(), { name: 'service', deadline: '1h' }).catch(() => {});
      console.log(process.getActiveResourcesInfo().includes('Timeout'));`);
    expect(result).toEqual({ status: 0, stdout: 'false\n', stderr: '' });
  });

  it('owns no timer once it has been idle for a turn of the event loop', async () => {
    const result = await runScript(`
      const timers = [];
      require('node:async_hooks')
        .createHook({ init: (id, type, trigger, timer) => void (type === 'Timeout' && timers.push(timer)) })
        .enable();
      await createOrchestrator().executeWithPolicy(policies.timeout('1h'), () => {});
      await new Promise(setImmediate);
      console.log(timers.map((timer) => timer._destroyed));`);
    // The timeout's own, and the one that measures stalls.
    expect(result).toEqual({ status: 0, stdout: '[ true, true ]\n', stderr: '' });
  });

  it('keeps a flat heap and prints no warning when calls share a long-lived signal', async () => {
    const { stdout, stderr } = await runScript(
      `const orchestrator = createOrchestrator();
      const policy = policies.combine(policies.retry(), policies.circuitBreaker(), policies.timeout('1h'));
      const options = { name: 'service', signal: new AbortController().signal };
      const call = () => orchestrator.executeWithPolicy(policy, async ({ signal }) => signal.aborted, options);
      const heapAfter = async (waves) => {
        for (let wave = 0; wave < waves; wave++) await Promise.all(Array.from({ length: 10_000 }, call));
        await new Promise(setImmediate);
        gc();
        return process.memoryUsage().heapUsed;
      };
      const before = await heapAfter(2);
      console.log((await heapAfter(10) - before) / 100_000);`,
      { flags: ['--expose-gc'] },
    );
    expect(stderr).toBe('');
    // Bytes a call: anything that a call left behind would take at least 16.
    expect(Number.parseFloat(stdout)).toBeLessThan(8);
  });

  it('sees no unhandled rejection from abandoned work, but does see one that the caller ignores', async () => {
    const { stdout } = await runScript(`
      process.on('unhandledRejection', (error) => console.log('unhandled', error));
      const orchestrator = createOrchestrator();
      const late = () => new Promise((_, reject) => setTimeout(reject, 20, 'late'));
      const policy = policies.combine(policies.retry(), policies.circuitBreaker(), policies.bulkhead(9));
      await Promise.allSettled([
        orchestrator.executeWithPolicy(policies.combine(policies.timeout(1), policy), late, { name: 'a' }),
        orchestrator.executeWithPolicy(policy, late, { name: 'a', signal: AbortSignal.timeout(1) }),
        orchestrator.executeWithPolicy(policies.fallback({ value: 1 }), late, { deadline: 1 }),
      ]);
      orchestrator.executeWithPolicy(policies.none(), () => Promise.reject('ignored'));`);
    expect(stdout).toBe('unhandled ignored\n');
  });

  it.each([`timeout('1s')`, `hedge('1s')`])(
    'can read the body of a fetch long after it succeeded under %s',
    async (policy) => {
      const result = await runScript(`
      let finish;
      const server = require('node:http').createServer((_, response) => {
        response.write('first ');
        finish = () => response.end('last');
      });
      await new Promise((resolve) => server.listen(0, '127.0.0.1', resolve));
      const clock = new (require('holdfast/testing').ManualClock)();
      const get = ({ signal }) => fetch('http://127.0.0.1:' + server.address().port, { signal });
      const response = await createOrchestrator({ clock }).executeWithPolicy(policies.${policy}, get);
      await clock.advance('1m');
      finish();
      console.log(await response.text());
      server.close().closeAllConnections();`);
      expect(result).toEqual({ status: 0, stdout: 'first last\n', stderr: '' });
    },
  );

  it('starts no async hook until withDeadline is used', async () => {
    const { stdout } = await runScript(`
      const orchestrator = createOrchestrator();
      const isTracked = () => Object.getOwnPropertySymbols(Promise.resolve()).length > 0;
      await orchestrator.executeWithPolicy(policies.timeout(50), () => {}, { deadline: 50 });
      console.log(isTracked(), await orchestrator.withDeadline(50, () => 'scoped'));`);
    expect(stdout).toBe('false scoped\n');
  });

  it('loads no package for holdfast/domain, and no winston until there is a line to write', async () => {
    const loaded = `Object.keys(require.cache).filter((file) => file.includes('node_modules'))`;
    const { stdout } = await runScript(`
      await createOrchestrator().executeWithPolicy(policies.retry(2), () => Promise.reject()).catch(() => {});
      console.log(${loaded}.some((file) => file.includes('winston')));
      for (const file of Object.keys(require.cache)) delete require.cache[file];
      require('holdfast/domain');
      console.log(${loaded});`);
    expect(stdout).toBe('false\n[]\n');
  });
});

describe('the build', () => {
  it('opens few files for holdfast', async () => {
    const { stdout } = await runScript(
      `console.log(Object.keys(require.cache).filter((file) => !file.includes('node_modules')).length);`,
    );
    expect(Number(stdout)).toBeLessThanOrEqual(4);
  });

  it.each(['holdfast/kernels', 'holdfast/testing', 'holdfast/http'])(
    'loads no parser, compiler or gRPC for %s until it is used',
    async (entry) => {
      const { stdout } = await runScript(`
        require('${entry}');
        console.log(Object.keys(require.cache).filter((file) => /node_modules.(yaml|zod|dotenv|jiti|@grpc|lru-cache)/.test(file)));`);
      expect(stdout).toBe('[]\n');
    },
  );

  it('has source maps, which name the source in a stack trace', async () => {
    const { stderr } = await runScript('createOrchestrator(null);', { flags: ['--enable-source-maps'] });
    expect(stderr).toMatch(/bindResilience \(.*src.infrastructure.di.bind-resilience\.ts:\d+/);
  });
});

describe('the default logger', () => {
  const trip = (level) =>
    runScript(
      `const policy = policies.combine(policies.retry(), policies.circuitBreaker(1));
      await createOrchestrator().executeWithPolicy(policy, () => Promise.reject(), { name: 'two\\nlines' }).catch(() => {});`,
      { env: { RESILIENCE_LOG_LEVEL: level } },
    );

  it.each([
    ['', ['warn']],
    ['DEBUG', ['warn', 'debug', 'debug']],
    ['silent', []],
  ])('at level %p writes %j to stderr, as JSON lines', async (level, levels) => {
    const { stdout, stderr } = await trip(level);
    const lines = stderr
      .split('\n')
      .filter(Boolean)
      .map((line) => JSON.parse(line));
    expect(lines).toMatchObject(
      levels.map((expected) => ({ level: expected, source: 'holdfast', name: 'two\nlines' })),
    );
    expect(stdout).toBe('');
  });

  it('refuses a level that it does not know', async () => {
    expect((await trip('loud')).stderr).toContain(
      `RESILIENCE_LOG_LEVEL must be one of 'debug', 'warn', 'silent'`,
    );
  });
});
