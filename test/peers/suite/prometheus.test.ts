import assert from 'node:assert/strict';
import cluster from 'node:cluster';
import { once } from 'node:events';
import path from 'node:path';
import { it } from 'node:test';
import { createOrchestrator, policies } from 'holdfast';
import { registerMetrics } from 'holdfast/prometheus';
import { AggregatorRegistry, Registry } from 'prom-client';
import { find } from '../../support/servers/programs';
import { redisServer } from '../../support/servers/servers';

it('prom-client gets counters, gauges and the histogram, until they are taken out', async () => {
  const [orchestrator, registry] = [createOrchestrator(), new Registry()];
  const stop = registerMetrics(orchestrator, { registry });
  await orchestrator.executeWithPolicy(policies.bulkhead(3), () => {}, { name: 'db' });
  const text = await registry.metrics();
  assert.match(text, /^holdfast_calls_total{name="db",outcome="success"} 1$/m);
  assert.match(text, /^holdfast_concurrency_limit{name="db",policy="bulkhead"} 3$/m);
  assert.match(text, /^holdfast_call_duration_seconds_count{name="db",outcome="success"} 1$/m);
  assert.match(text, /^holdfast_active_calls{name="db"} 0$/m);
  assert.match(text, /^holdfast_retries_total{name="db"} 0$/m);
  assert.equal(await registry.metrics(), text);
  stop();
  assert.deepEqual(await registry.getMetricsAsJSON(), []);
});

const skip = !find('redis-server') && !process.env.CI && 'Install redis-server';

it(`a cluster adds up its workers' calls, and reports the worst of their states`, { skip }, async (t) => {
  const redis = await redisServer();
  cluster.setupPrimary({
    exec: path.join(__dirname, 'support', 'cluster-worker.ts'),
    execArgv: ['--require', path.join(__dirname, '..', 'load-suite.js')],
  });
  const registry = new AggregatorRegistry();
  const workers = [1, 2, 3].map(() => cluster.fork({ REDIS_PORT: redis.port }));
  t.after(() => (workers.forEach((worker) => worker.process.kill()), redis.dispose()));
  await Promise.all(workers.map((worker) => once(worker, 'message')));
  for (const [index, calls] of [1, 4, 3].entries()) {
    workers[index].send({ calls, fails: index > 0 });
    await once(workers[index], 'message');
  }

  const lines = (await registry.clusterMetrics()).split('\n');
  const expected = [
    'circuit_state{name="breaker"} 2',
    'circuit_trips_total{name="breaker"} 2',
    'call_duration_seconds_count{name="own-rate",outcome="success"} 8',
    'available_permits{name="shared-rate"} 92',
    'available_permits{name="own-rate"} 96',
    'concurrency_limit{name="shared-slots",policy="bulkhead"} 10',
    'concurrency_running{name="shared-slots",policy="bulkhead"} 8',
    'concurrency_limit{name="own-slots",policy="bulkhead"} 2',
    'concurrency_running{name="own-slots",policy="bulkhead"} 2',
    'queued_calls{name="own-slots",policy="bulkhead"} 3',
    'active_calls{name="own-slots"} 8',
    'active_calls{name="shared-slots"} 8',
  ].map((line) => `holdfast_${line}`);
  const found = expected.map((line) => lines.find((each) => each.startsWith(line.split(' ')[0])));
  assert.deepEqual(found, expected);
});
