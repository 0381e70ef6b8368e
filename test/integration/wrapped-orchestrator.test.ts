import { Registry } from 'prom-client';
import { policies } from 'holdfast';
import { watchConfig } from 'holdfast/config';
import { protect, resilientFetch } from 'holdfast/http';
import { createKernelRuntime, defineKernel } from 'holdfast/kernels';
import { createLifecycle } from 'holdfast/lifecycle';
import { instrument } from 'holdfast/opentelemetry';
import { registerMetrics } from 'holdfast/prometheus';
import { atEnd, serve } from '../support/loopback';
import { quietOrchestrator } from '../support/loopback-calls';
import { scratchFolders } from '../support/scratch';

const scratch = scratchFolders();
const METHODS =
  'executeOperation call register unregister metrics on circuitBreaker rateLimiter bulkhead adaptiveConcurrency cache connection deadline withDeadline close'.split(
    ' ',
  );

const WRAPPERS = {
  'one that delegates': (real, names) => ({
    ...Object.fromEntries(METHODS.map((method) => [method, (...given) => real[method](...given)])),
    async executeWithPolicy(policy, work, options) {
      names.push(await options.name);
      return real.executeWithPolicy(policy, (context) => work(context), { ...options });
    },
  }),
  'a proxy': (real, names) =>
    new Proxy(real, {
      get: (target, key) =>
        key === 'executeWithPolicy'
          ? (...given) => (names.push(given[2].name), target[key](...given))
          : target[key],
    }),
};

describe.each(Object.entries(WRAPPERS))('a wrapped orchestrator, %s,', (_, wrap) => {
  function wrapped() {
    const [real, names] = [quietOrchestrator(), []];
    return { real, names, orchestrator: wrap(real, names) };
  }

  it('sees the calls of a server, a fetch and a kernel', async () => {
    const { orchestrator, names } = wrapped();
    const limit = protect(orchestrator, {
      name: 'route',
      policy: policies.rateLimit({ limit: 1, period: '1h' }),
    });
    const { url } = await serve((request, response) => limit(request, response, () => response.end()));
    const api = resilientFetch(orchestrator, { policy: policies.none() });
    const responses = [await api(url), await api(url)];
    expect(responses.map(({ status, headers }) => [status, headers.has('ratelimit')])).toEqual([
      [200, true],
      [429, true],
    ]);

    const runtime = createKernelRuntime({ orchestrator });
    atEnd(() => runtime.shutdown());
    const kernel = await runtime.launch(
      'echo',
      defineKernel({ handlers: { echo: (_state, input) => input } }),
      { isolation: 'inline' },
    );
    expect(await kernel.call('echo', 7)).toBe(7);
    expect(names).toEqual(['fetch', 'route', 'fetch', 'route', 'echo']);
  });

  it('serves the lifecycle, a watched file and the metrics', async () => {
    const { orchestrator, real } = wrapped();
    const watcher = watchConfig(orchestrator, {
      file: scratch.write('resilience.yaml', 'policies:\n  db: circuitBreaker(5)\n'),
      env: {},
    });
    atEnd(() => watcher.close());
    const lifecycle = createLifecycle({
      orchestrator,
      handleSignals: false,
      shutdown: { delay: 0 },
      dependencies: [{ name: 'db' }],
    });
    const registry = new Registry();
    registerMetrics(orchestrator, { registry });
    instrument(orchestrator);
    await lifecycle.start();
    await orchestrator.circuitBreaker('db').isolate();
    expect(lifecycle.health().dependencies.db.breaker.state).toBe('open');
    expect(await registry.metrics()).toContain('holdfast_circuit_state{name="db"} 2');
    expect(() => instrument(real)).toThrow('instrumented already');
    expect((await lifecycle.shutdown()).clean).toBe(true);
  });
});
