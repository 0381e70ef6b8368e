import { spawnSync } from 'node:child_process';
import fs from 'node:fs';
import path from 'node:path';
import { policies } from 'holdfast';
import { metricsHandler, registerMetrics } from 'holdfast/prometheus';
import { AggregatorRegistry, Gauge, Registry } from 'prom-client';
import { parse } from 'yaml';
import { LOG_LINES } from '../../src/application/calls/reporting/log-lines';
import { ROOT } from '../support/child-process';
import { fail, hang, harness, ok } from '../support/harness';
import { serve } from '../support/loopback';
import { scratchFolders } from '../support/scratch';
import { find } from '../support/servers/programs';
import { describeWith } from '../support/servers/servers';

const scratch = scratchFolders();
const page = fs.readFileSync(path.join(ROOT, 'docs/observing.md'), 'utf8');
const [, RULES] = page.match(/```yaml\n(groups:.*?)```/s);

async function busy(name = 'service') {
  const [test, registry] = [harness(), new Registry()];
  const stop = registerMetrics(test.orchestrator, { registry });
  const policy = policies.combine(
    policies.cache('1s'),
    policies.circuitBreaker({ failureThreshold: 1, partitioned: true }),
    policies.rateLimit(10),
    policies.adaptiveConcurrency(),
    policies.bulkhead({ maxConcurrent: 1, maxQueue: 5 }),
  );
  for (const [index, work] of [fail, ok, ok, hang, hang].entries())
    await test.outcome(policy, work, {
      name,
      key: `secret ${index}`,
      partition: index < 2 ? 'secret a' : 'secret b',
    });
  return { ...test, registry, stop };
}

describe('Prometheus', () => {
  it('is served the counts, the gauges and the durations, the same each time', async () => {
    const { registry } = await busy();
    const { url } = await serve(metricsHandler(registry));
    const [first, second] = [await fetch(url), await fetch(url)];
    const text = await first.text();
    expect([first.headers.get('content-type'), await second.text()]).toEqual([registry.contentType, text]);
    expect(text.split('\n')).toEqual(
      expect.arrayContaining([
        'holdfast_calls_total{name="service",outcome="failure"} 2',
        'holdfast_rejections_total{name="service",reason="circuit_open"} 1',
        'holdfast_retries_total{name="service"} 0',
        'holdfast_active_calls{name="service"} 2',
        'holdfast_circuit_state{name="service"} 2',
        'holdfast_available_permits{name="service"} 6',
        'holdfast_queued_calls{name="service",policy="bulkhead"} 1',
        'holdfast_call_duration_seconds_count{name="service",outcome="success"} 1',
      ]),
    );
    expect(text).not.toContain('secret');
  });

  it('refuses a second orchestrator under one prefix, until the first is taken out', async () => {
    const { registry, stop } = await busy();
    expect(() => registerMetrics(harness().orchestrator, { registry })).toThrow('another prefix');
    stop();
    expect(registry.getMetricsAsArray()).toEqual([]);
  });

  it('registers nothing if one name is taken', () => {
    const registry = new Registry();
    new Gauge({ name: 'holdfast_queued_calls', help: 'Mine', registers: [registry] });
    expect(() => registerMetrics(harness().orchestrator, { registry })).toThrow('holdfast_queued_calls');
    expect(registry.getMetricsAsArray()).toHaveLength(1);
  });

  it('leaves a response alone that was sent during the collection', async () => {
    const response = { headersSent: true, writeHead: jest.fn() };
    metricsHandler(new Registry())({}, response);
    await new Promise((resolve) => setImmediate(resolve));
    expect(response.writeHead).not.toHaveBeenCalled();
  });

  it(`answers 500 when a metric of the user's fails`, async () => {
    const registry = new Registry();
    new Gauge({ name: 'broken', help: 'Fails', registers: [registry], collect: fail });
    expect((await fetch((await serve(metricsHandler(registry))).url)).status).toBe(500);
  });

  it('has every metric and every event in the docs, and no other metric in the alerts', async () => {
    const names = (await busy()).registry.getMetricsAsArray().map(({ name }) => name);
    const listed = [...names.map((name) => name.replace('holdfast_', '')), ...Object.keys(LOG_LINES)];
    expect(listed.filter((name) => !page.includes(`\`${name}\``))).toEqual([]);
    expect(
      RULES.match(/holdfast_\w+/g).filter((name) => !names.includes(name.replace(/_bucket$/, ''))),
    ).toEqual([]);
  });
});

describeWith('promtool', 'promtool', () => {
  function promtool(input, ...args) {
    const { file, env } = find('promtool');
    const { status, stdout, stderr } = spawnSync(file, args, { input, env, encoding: 'utf8' });
    return { status, said: (stdout + stderr).trim() };
  }

  it.each(['service', 'a "quoted"\\ name\nof two\r\nlines} é'])('accepts the metrics of %j', async (name) => {
    const text = await (await busy(name)).registry.metrics();
    expect(promtool(text, 'check', 'metrics')).toEqual({ status: 0, said: '' });
    expect(promtool(text.replace('name="', 'name=""'), 'check', 'metrics').status).not.toBe(0);
  });

  it('accepts the alert rules of the docs', () => {
    expect(promtool('', 'check', 'rules', scratch.write('rules.yaml', RULES))).toEqual({
      status: 0,
      said: expect.stringContaining('SUCCESS: 5 rules'),
    });
  });

  // A sample a minute. Each case gives the series, and the minutes at which the alert is silent and firing.
  const calls = (failures, successes) => ({
    'calls_total{outcome="failure"}': `0+${failures}x30`,
    'calls_total{outcome="success"}': `0+${successes}x30`,
  });
  const refused = (reason, each) => ({ [`rejections_total{reason="${reason}"}`]: `0+${each}x30` });
  const durations = (quick) => ({
    'call_duration_seconds_bucket{le="2.5"}': `0+${quick}x30`,
    'call_duration_seconds_bucket{le="5"}': '0+1000x30',
    'call_duration_seconds_bucket{le="+Inf"}': '0+1000x30',
  });
  const ALWAYS = Array.from({ length: 31 }, (_, minute) => minute);
  const ALERTS = [
    [
      'CircuitStaysOpen',
      'a new pod whose breaker is open',
      { 'circuit_state{}': '_x10 2x20' },
      [10, 14],
      [15],
    ],
    ['CircuitStaysOpen', 'trials that fail', { 'circuit_state{}': '0 2 2 1 2 2 1 2 0' }, [5, 8], [6, 7]],
    ['CircuitStaysOpen', 'a breaker that closes', { 'circuit_state{}': '2x3 0 2x3 0x21' }, ALWAYS, []],
    ['CallsFail', 'one failure in ten', calls(10, 90), [10], [12]],
    ['CallsFail', 'one failure in a hundred', calls(1, 99), ALWAYS, []],
    ['CallsFail', 'no calls', calls(0, 0), ALWAYS, []],
    ['LoadIsShed', 'a full bulkhead', refused('bulkhead_full', 600), [10], [12]],
    ['LoadIsShed', 'an overload', refused('overloaded', 600), [10], [12]],
    ['LoadIsShed', 'a rare refusal', refused('overloaded', 6), ALWAYS, []],
    ['LoadIsShed', 'a rate limit', refused('rate_limited', 600), ALWAYS, []],
    ['RetryBudgetIsSpent', 'a spent budget', { 'budget_rejections_total{}': '0+1x30' }, [10], [12]],
    ['RetryBudgetIsSpent', 'one burst', { 'budget_rejections_total{}': '0 50x29' }, ALWAYS, []],
    ['CallsAreSlow', 'one slow call in ten', durations(900), [15], [17]],
    ['CallsAreSlow', 'one slow call in a thousand', durations(999), ALWAYS, []],
  ];

  it.each(ALERTS)('runs %s on %s', (alertname, _case, series, silent, firing) => {
    const { annotations } = parse(RULES).groups[0].rules.find(({ alert }) => alert === alertname);
    const alert = {
      exp_labels: { job: 'shop', name: 'db' },
      exp_annotations: annotations && { summary: 'The breaker of db has not closed for five minutes' },
    };
    const at = (exp_alerts) => (minute) => ({ alertname, eval_time: `${minute}m`, exp_alerts });
    const test = {
      interval: '1m',
      input_series: Object.entries(series).map(([name, values]) => ({
        series: `holdfast_${name.replace('{', '{job="shop",name="db",')}`,
        values,
      })),
      alert_rule_test: [...silent.map(at([])), ...firing.map(at([alert]))],
    };
    const file = JSON.stringify({ rule_files: [scratch.write('rules.yaml', RULES)], tests: [test] });
    expect(promtool('', 'test', 'rules', scratch.write('test.yaml', file))).toEqual({
      status: 0,
      said: expect.stringContaining('SUCCESS'),
    });
  });

  it('has a case in which each alert fires', () => {
    const fired = ALERTS.filter((row) => row[4].length > 0).map(([alert]) => alert);
    expect([...new Set(fired)]).toEqual(RULES.match(/(?<=alert: )\w+/g));
  });
});

it('a cluster reports the worst state of its breakers, and the sum of its calls', async () => {
  const worker = async (work) => {
    const [{ orchestrator, outcome }, registry] = [harness(), new Registry()];
    registerMetrics(orchestrator, { registry });
    await outcome(policies.circuitBreaker(1), work);
    return registry.getMetricsAsJSON();
  };
  const text = await AggregatorRegistry.aggregate(await Promise.all([fail, ok, fail].map(worker))).metrics();
  expect(text).toContain('holdfast_circuit_state{name="service"} 2\n');
  expect(text).toContain('holdfast_circuit_trips_total{name="service"} 2\n');
});
