import './peer';

export { metricsHandler, registerMetrics, type PrometheusOptions } from './register-metrics';
