import './peer';

export { metricsHandler } from './metrics-handler';
export { registerMetrics, type PrometheusOptions } from './register-metrics';
