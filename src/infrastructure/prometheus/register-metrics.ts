import type { IncomingMessage, ServerResponse } from 'node:http';
import { Counter, Gauge, Histogram, register, type Registry, type RegistryContentType } from 'prom-client';
import { hostOf } from '../../application/calls/contract/integration';
import type { ResilienceOrchestrator } from '../../application/calls/contract/orchestrator';
import { ConfigurationError } from '../../domain/errors';
import { anyThat, check, withMethods } from '../../domain/options/rules';
import { Shape } from '../../domain/options/shape';
import { INSTRUMENTS, type Instrument, type Snapshot } from '../telemetry/instruments';
import { bucketsRule, DEFAULT_BUCKETS, DURATION_HELP, onDuration, snapshotOf } from '../telemetry/snapshot';

/** The options of `registerMetrics`. */
export interface PrometheusOptions {
  /** Default: prom-client's global one. */
  readonly registry?: Registry<RegistryContentType>;
  /** What each metric's name begins with. Default: `'holdfast_'`. */
  readonly prefix?: string;
  /** The duration histogram's upper bounds in seconds. Default: twelve, from 5 ms to 30 s. */
  readonly buckets?: readonly number[];
}

const registryRule = withMethods<Registry<RegistryContentType>>(
  'a registry of prom-client',
  'registerMetric',
);

const shape = new Shape<Required<PrometheusOptions>>('registerMetrics', {
  rules: {
    registry: registryRule,
    prefix: anyThat(
      `letters, digits and underscores, such as 'shop_'`,
      (value) => typeof value === 'string' && /^([a-z_]\w*)?$/i.test(value),
    ),
    buckets: bucketsRule,
  },
  defaults: { registry: register, prefix: 'holdfast_', buckets: DEFAULT_BUCKETS },
});

function metricOf(
  { id, type, help, label, aggregator, ...instrument }: Instrument,
  prefix: string,
  snapshot: () => Snapshot,
): Counter | Gauge {
  const metric: Counter | Gauge = new (type === 'counter' ? Counter : Gauge)({
    name: `${prefix}${id.replaceAll('.', '_')}${type === 'counter' ? '_total' : ''}`,
    help,
    labelNames: label === undefined ? ['name'] : ['name', label],
    aggregator: aggregator ?? 'sum',
    registers: [],
    // Read when they are asked for, so that they cost a call nothing.
    collect() {
      metric.reset();
      for (const [labels, value] of instrument.read(snapshot())) {
        // A gauge of prom-client 13 adds 1 when it is told to add 0.
        if (metric instanceof Gauge) metric.set(labels, value);
        else metric.inc(labels, value);
      }
    },
  });
  return metric;
}

/** Puts an orchestrator's metrics in a prom-client registry. Returns the function that takes them out again. */
export function registerMetrics(
  orchestrator: ResilienceOrchestrator,
  options?: PrometheusOptions,
): () => void {
  hostOf(orchestrator, `registerMetrics's first argument`);
  const { registry, prefix, buckets } = shape.make(options);

  let latest: Snapshot | undefined;
  // One for all the metrics of a scrape, which collects them in one go.
  const snapshot = (): Snapshot => {
    if (latest === undefined) queueMicrotask(() => (latest = undefined));
    return (latest ??= snapshotOf(orchestrator));
  };
  const duration = new Histogram({
    name: `${prefix}call_duration_seconds`,
    help: DURATION_HELP,
    labelNames: ['name', 'outcome'],
    buckets: [...buckets],
    registers: [],
  });
  const metrics = [duration, ...INSTRUMENTS.map((instrument) => metricOf(instrument, prefix, snapshot))];
  const names = metrics.map((metric) => (metric as unknown as { name: string }).name);
  const taken = names.find((name) => registry.getSingleMetric(name) !== undefined);
  if (taken !== undefined)
    throw new ConfigurationError(`The registry has ${taken} already. Choose another prefix.`);
  for (const metric of metrics) registry.registerMetric(metric);
  const stop = onDuration(orchestrator, (seconds, labels) => duration.observe(labels, seconds));
  return () => {
    stop();
    for (const name of names.splice(0)) registry.removeSingleMetric(name);
  };
}

/** A handler for `node:http` and Express that answers with a registry's metrics. You choose its path. */
export function metricsHandler(
  registry: Registry<RegistryContentType> = register,
): (request: IncomingMessage, response: ServerResponse) => void {
  check(`metricsHandler's argument`, registryRule, registry);
  return (_request, response) => {
    const send = (status: number, type: string, text: string): void => {
      // Something else, such as a timeout, may have answered during the collection.
      if (!response.headersSent)
        response.writeHead(status, { 'content-type': type, 'cache-control': 'no-store' }).end(text);
    };
    registry.metrics().then(
      (text) => send(200, registry.contentType, text),
      () => send(500, 'text/plain', 'A metric could not be collected\n'),
    );
  };
}
