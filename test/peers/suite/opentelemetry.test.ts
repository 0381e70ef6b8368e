import assert from 'node:assert/strict';
import { it } from 'node:test';
import { metrics, SpanStatusCode } from '@opentelemetry/api';
import { MeterProvider, MetricReader } from '@opentelemetry/sdk-metrics';
import {
  BasicTracerProvider,
  InMemorySpanExporter,
  SimpleSpanProcessor,
} from '@opentelemetry/sdk-trace-base';
import { createOrchestrator, policies } from 'holdfast';
import { instrument } from 'holdfast/opentelemetry';

class Reader extends MetricReader {
  async onForceFlush() {}
  async onShutdown() {}
}

it('@opentelemetry/api gets metrics and spans', async () => {
  const [reader, exporter] = [new Reader(), new InMemorySpanExporter()];
  const processor = new SimpleSpanProcessor(exporter);
  // Version 2 of the SDK takes these as options, and version 1 through methods.
  const meterProvider = new MeterProvider({ readers: [reader] });
  const tracerProvider = new BasicTracerProvider({ spanProcessors: [processor] });
  meterProvider.addMetricReader?.(reader);
  tracerProvider.addSpanProcessor?.(processor);
  metrics.setGlobalMeterProvider(meterProvider);

  const orchestrator = createOrchestrator({ logger: { debug() {}, warn() {} } });
  instrument(orchestrator, { tracerProvider, buckets: [1, 7] });
  const fail = () => Promise.reject(new Error('Down'));
  await assert.rejects(orchestrator.executeWithPolicy(policies.circuitBreaker(1), fail, { name: 'db' }));

  const [scope] = (await reader.collect()).resourceMetrics.scopeMetrics;
  const valueOf = (name) =>
    scope.metrics.find(({ descriptor }) => descriptor.name === name).dataPoints[0].value;
  assert.deepEqual([valueOf('holdfast.circuit.state'), valueOf('holdfast.circuit.trips')], [2, 1]);
  assert.deepEqual(valueOf('holdfast.call.duration').buckets.boundaries, [1, 7]);
  await tracerProvider.forceFlush();
  assert.deepEqual(
    exporter.getFinishedSpans().map(({ name, status }) => [name, status.code]),
    [
      ['db attempt', SpanStatusCode.ERROR],
      ['db', SpanStatusCode.ERROR],
    ],
  );
});
