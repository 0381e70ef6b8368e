export { metricsHandler, registerMetrics } from 'holdfast/prometheus';
export type { PrometheusOptions } from 'holdfast/prometheus';
