import { context, SpanStatusCode } from '@opentelemetry/api';
import { AsyncLocalStorageContextManager } from '@opentelemetry/context-async-hooks';
import { MeterProvider, MetricReader } from '@opentelemetry/sdk-metrics';
import {
  BasicTracerProvider,
  InMemorySpanExporter,
  SimpleSpanProcessor,
} from '@opentelemetry/sdk-trace-base';
import { policies } from 'holdfast';
import { instrument } from 'holdfast/opentelemetry';
import { fail, failing, hang, harness, ok } from '../support/harness';
import { quickRetry } from '../support/loopback-calls';

class Reader extends MetricReader {
  async onShutdown() {}
  async onForceFlush() {}
}

beforeAll(() => context.setGlobalContextManager(new AsyncLocalStorageContextManager().enable()));
afterAll(() => context.disable());

function instrumented(...processors) {
  const [test, exporter, reader] = [harness(), new InMemorySpanExporter(), new Reader()];
  const tracerProvider = new BasicTracerProvider({
    spanProcessors: [new SimpleSpanProcessor(exporter), ...processors],
  });
  const stop = instrument(test.orchestrator, {
    tracerProvider,
    meterProvider: new MeterProvider({ readers: [reader] }),
  });
  const spans = () => exporter.getFinishedSpans();
  const parentOf = (span) =>
    spans().find((other) => other.spanContext().spanId === span.parentSpanContext?.spanId);
  const pathOf = (span) => (span ? [...pathOf(parentOf(span)), span.name] : []);
  async function points(name) {
    const { metrics } = (await reader.collect()).resourceMetrics.scopeMetrics[0];
    return metrics.find(({ descriptor }) => descriptor.name === name).dataPoints;
  }
  return {
    ...test,
    stop,
    spans,
    points,
    tracer: tracerProvider.getTracer('test'),
    paths: () => spans().map((span) => pathOf(span).join(' > ')),
  };
}

describe('spans', () => {
  it('show each attempt, and no message of an error', async () => {
    const { run, clock, spans, paths } = instrumented();
    run(quickRetry(), failing(1, new RangeError('secret')), { key: 'secret', partition: 'secret' });
    await clock.advance(1);
    expect(paths()).toEqual(['service > service attempt', 'service > service attempt', 'service']);
    expect(spans()).toMatchObject([
      {
        status: { code: SpanStatusCode.ERROR },
        attributes: { 'holdfast.attempt': 1, 'error.type': 'RangeError' },
      },
      { status: { code: SpanStatusCode.UNSET }, attributes: { 'holdfast.attempt': 2 } },
      {
        status: { code: SpanStatusCode.UNSET },
        events: [{ name: 'holdfast.retry', attributes: { 'holdfast.delay_ms': 1 } }],
      },
    ]);
    expect(
      JSON.stringify(spans().map(({ attributes, events, status }) => [attributes, events, status])),
    ).not.toContain('secret');
  });

  it('show a rejection, also behind a fallback', async () => {
    const { outcome, spans } = instrumented();
    const policy = policies.combine(policies.fallback({ value: 'spare' }), policies.rateLimit(1));
    await outcome(policy, ok);
    await outcome(policy, ok);
    expect(spans().slice(2)).toMatchObject([
      {
        name: 'service',
        events: [
          { name: 'holdfast.rejection', attributes: { 'holdfast.code': 'rate_limited' } },
          { name: 'holdfast.fallback' },
        ],
      },
    ]);
  });

  it('end with a timeout, though the work goes on', async () => {
    const { run, clock, spans } = instrumented();
    run(policies.timeout(10), hang);
    await clock.advance(10);
    expect(spans().map(({ attributes }) => attributes['error.type'])).toEqual([
      'TimeoutError (timeout)',
      'TimeoutError (timeout)',
    ]);
  });

  it.each([
    ['a bulkhead', policies.bulkhead({ maxConcurrent: 1, maxQueue: 5 })],
    ['a rate limit', policies.rateLimit({ limit: 1, maxWait: '5s' })],
  ])(`keep their parents after the queue of %s`, async (_, policy) => {
    const { call, clock, tracer, paths } = instrumented();
    for (const who of ['a', 'b', 'c']) {
      const work = async () => (
        await new Promise((resolve) => clock.setTimer(5, resolve)),
        tracer.startSpan(`query ${who}`).end()
      );
      void tracer.startActiveSpan(`request ${who}`, (span) => call(policy, work).then(() => span.end()));
    }
    await clock.advance('5s');
    expect(paths().filter((path) => path.includes('query'))).toEqual(
      ['a', 'b', 'c'].map((who) => `request ${who} > service > service attempt > query ${who}`),
    );
  });

  it.each(['onStart', 'onEnd'])(`cost no call its outcome when a processor's %s throws`, async (hook) => {
    const { outcome } = instrumented({ onStart: ok, onEnd: ok, [hook]: () => JSON.parse('') });
    expect([await outcome(policies.none(), ok), await outcome(policies.none(), fail)]).toEqual([
      'ok',
      'down',
    ]);
  });
});

describe('metrics', () => {
  it('count, gauge and time the calls', async () => {
    const { run, clock, points } = instrumented();
    run(policies.combine(policies.circuitBreaker(1), policies.timeout(250)), hang);
    expect(await points('holdfast.active_calls')).toMatchObject([{ value: 1 }]);
    await clock.advance(250);
    const failure = { name: 'service', outcome: 'failure' };
    expect(await points('holdfast.calls')).toMatchObject([{ value: 0 }, { attributes: failure, value: 1 }]);
    expect(await points('holdfast.circuit.state')).toMatchObject([
      { attributes: { name: 'service' }, value: 2 },
    ]);
    expect(await points('holdfast.call.duration')).toMatchObject([
      { attributes: failure, value: { count: 1, sum: 0.25 } },
    ]);
  });
});

it('instruments once, until it is stopped', async () => {
  const { orchestrator, outcome, spans, stop } = instrumented();
  expect(() => instrument(orchestrator)).toThrow('instrumented already');
  stop();
  instrument(orchestrator);
  expect([await outcome(policies.none(), ok), spans()]).toEqual(['ok', []]);
});
