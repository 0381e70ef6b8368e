// holdfast/opentelemetry: the released spans and metrics.
import assert from 'node:assert/strict';
import { MeterProvider, MetricReader } from '@opentelemetry/sdk-metrics';
import {
  BasicTracerProvider,
  InMemorySpanExporter,
  SimpleSpanProcessor,
} from '@opentelemetry/sdk-trace-base';
import { instrument, type TelemetryOptions } from 'holdfast/opentelemetry';
import { createTestOrchestrator } from 'holdfast/testing';
import { check, has } from '../support/check';
import { traffic } from '../support/traffic';

class Reader extends MetricReader {
  protected async onForceFlush(): Promise<void> {}
  protected async onShutdown(): Promise<void> {}
}

check('calls and attempts have spans, and are counted', async () => {
  const [orchestrator, exporter, reader] = [
    createTestOrchestrator(),
    new InMemorySpanExporter(),
    new Reader(),
  ];
  const tracerProvider = new BasicTracerProvider({ spanProcessors: [new SimpleSpanProcessor(exporter)] });
  const options: TelemetryOptions = {
    tracerProvider,
    meterProvider: new MeterProvider({ readers: [reader] }),
    buckets: [0.1, 1],
  };
  const stop: () => void = instrument(orchestrator, options);
  await traffic(orchestrator);
  await tracerProvider.forceFlush();

  const spans = (name: string) => exporter.getFinishedSpans().filter((span) => span.name === name);
  const call = { attributes: { 'holdfast.name': 'payments' } };
  has(spans('payments'), [call, call]);
  has(spans('payments attempt'), [
    { attributes: { 'holdfast.attempt': 1 } },
    { attributes: { 'holdfast.attempt': 2 } },
  ]);
  const events = spans('payments').flatMap((span) => span.events.map(({ name }) => name));
  assert.ok(events.includes('holdfast.retry') && events.includes('holdfast.rejection'));

  const metrics = (await reader.collect()).resourceMetrics.scopeMetrics.flatMap((scope) => scope.metrics);
  for (const [name, labels, value] of [
    ['calls', { outcome: 'success' }, 1],
    ['call.duration', { outcome: 'failure' }, { count: 1 }],
    ['rejections', { reason: 'circuit_open' }, 1],
    ['retries', {}, 1],
    ['circuit.trips', {}, 1],
    ['circuit.state', {}, 2],
    ['concurrency.limit', { policy: 'bulkhead' }, 5],
  ] as const) {
    const points = metrics.find(({ descriptor }) => descriptor.name === `holdfast.${name}`)?.dataPoints ?? [];
    const wanted = Object.entries({ name: 'payments', ...labels });
    has(
      [...points].find(({ attributes }) => wanted.every(([key, label]) => attributes[key] === label))?.value,
      value,
      name,
    );
  }
  stop();
  instrument(orchestrator, { meterProvider: false, tracerProvider: false })();
});
