// holdfast/prometheus: the names and labels that dashboards and alerts use.
import assert from 'node:assert/strict';
import { createServer } from 'node:http';
import { metricsHandler, registerMetrics, type PrometheusOptions } from 'holdfast/prometheus';
import { createTestOrchestrator } from 'holdfast/testing';
import { Registry } from 'prom-client';
import { check, close, listen } from '../support/check';
import { traffic } from '../support/traffic';

check('metrics are served under their released names', async () => {
  const [orchestrator, registry] = [createTestOrchestrator(), new Registry()];
  const undo: () => void = registerMetrics(orchestrator, { registry });
  await traffic(orchestrator);
  const server = createServer(metricsHandler(registry));
  const lines = (await (await fetch(await listen(server))).text()).split('\n');
  close(server);

  for (const [name, label, value] of [
    ['calls_total', 'outcome="success"', 1],
    ['calls_total', 'outcome="failure"', 1],
    ['call_duration_seconds_count', 'outcome="success"', 1],
    ['rejections_total', 'reason="circuit_open"', 1],
    ['retries_total', '', 1],
    ['circuit_trips_total', '', 1],
    ['circuit_state', '', 2],
    ['concurrency_limit', 'policy="bulkhead"', 5],
  ] as const) {
    const line = lines.find(
      (each) =>
        each.startsWith(`holdfast_${name}{`) && each.includes('name="payments"') && each.includes(label),
    );
    assert.equal(Number(line?.split(' ').at(-1)), value, `${name} ${label}`);
  }
  for (const name of [
    'observed_rejections_total',
    'hedges_total',
    'budget_rejections_total',
    'timeouts_total',
    'fallbacks_total',
    'cache_lookups_total',
    'cache_stale_answers_total',
    'coalesced_calls_total',
    'reconnections_total',
    'chaos_injections_total',
    'store_outages_total',
    'worker_restarts_total',
    'active_calls',
    'available_permits',
    'concurrency_running',
    'queued_calls',
  ]) {
    assert.ok(registry.getSingleMetric(`holdfast_${name}`), name);
  }
  undo();
  assert.equal(registry.getSingleMetric('holdfast_calls_total'), undefined);
});

check('it takes a prefix and buckets', async () => {
  const [orchestrator, registry] = [createTestOrchestrator(), new Registry()];
  const options: PrometheusOptions = { registry, prefix: 'shop_', buckets: [0.125, 7] };
  registerMetrics(orchestrator, options);
  await traffic(orchestrator);
  assert.match(await registry.metrics(), /^shop_call_duration_seconds_bucket\{.*le="0.125"/m);
});
