import {
  metrics,
  trace,
  type BatchObservableCallback,
  type Meter,
  type MeterProvider,
  type TracerProvider,
} from '@opentelemetry/api';
import { hostOf, type Reporter } from '../../application/calls/contract/integration';
import type { ResilienceOrchestrator } from '../../application/calls/contract/orchestrator';
import { ConfigurationError } from '../../domain/errors';
import { either, off, withMethods } from '../../domain/options/rules';
import { Shape } from '../../domain/options/shape';
import { INSTRUMENTS } from '../telemetry/instruments';
import { bucketsRule, DEFAULT_BUCKETS, DURATION_HELP, onDuration, snapshotOf } from '../telemetry/snapshot';
import { callTracer } from './spans';

/** The options of `instrument`. */
export interface TelemetryOptions {
  /** `false` for no metrics. Default: the global one, which must be set up by now. */
  readonly meterProvider?: MeterProvider | false;
  /** `false` for no spans. Default: the global one. */
  readonly tracerProvider?: TracerProvider | false;
  /** The duration histogram's upper bounds in seconds. Default: twelve, from 5 ms to 30 s. */
  readonly buckets?: readonly number[];
}

const SCOPE = 'holdfast';

const shape = new Shape<TelemetryOptions>('instrument', {
  rules: {
    meterProvider: either(off, withMethods('a MeterProvider', 'getMeter')),
    tracerProvider: either(off, withMethods('a TracerProvider', 'getTracer')),
    buckets: bucketsRule,
  },
});

const instrumented = new WeakSet<Reporter>();

function measure(orchestrator: ResilienceOrchestrator, meter: Meter, buckets: readonly number[]): () => void {
  const observed = INSTRUMENTS.map((each) => {
    const details = [`${SCOPE}.${each.id}`, { description: each.help, unit: each.unit }] as const;
    return {
      each,
      observable:
        each.type === 'counter'
          ? meter.createObservableCounter(...details)
          : meter.createObservableGauge(...details),
    };
  });
  const observables = observed.map(({ observable }) => observable);
  const collect: BatchObservableCallback = (result) => {
    const snapshot = snapshotOf(orchestrator);
    for (const { each, observable } of observed)
      for (const [labels, value] of each.read(snapshot)) result.observe(observable, value, labels);
  };
  meter.addBatchObservableCallback(collect, observables);
  const duration = meter.createHistogram(`${SCOPE}.call.duration`, {
    description: DURATION_HELP,
    unit: 's',
    advice: { explicitBucketBoundaries: [...buckets] },
  });
  const stop = onDuration(orchestrator, (seconds, labels) => duration.record(seconds, labels));
  return () => {
    stop();
    meter.removeBatchObservableCallback(collect, observables);
  };
}

/** Reports an orchestrator's metrics, and a span for each call and each attempt. Returns the function that stops it. */
export function instrument(orchestrator: ResilienceOrchestrator, options?: TelemetryOptions): () => void {
  const integration = hostOf(orchestrator, `instrument's first argument`);
  const {
    meterProvider = metrics.getMeterProvider(),
    tracerProvider = trace.getTracerProvider(),
    buckets = DEFAULT_BUCKETS,
  } = shape.make(options);
  if (instrumented.has(integration.reporter))
    throw new ConfigurationError(
      'This orchestrator is instrumented already, and would count each call twice',
    );
  const stopMeasuring = meterProvider
    ? measure(orchestrator, meterProvider.getMeter(SCOPE), buckets)
    : undefined;
  if (tracerProvider)
    integration.intercept(callTracer(tracerProvider.getTracer(SCOPE), integration.reporter));
  instrumented.add(integration.reporter);

  let isStopped = false;
  return () => {
    if (isStopped) return;
    isStopped = true;
    stopMeasuring?.();
    integration.intercept(undefined);
    instrumented.delete(integration.reporter);
  };
}
