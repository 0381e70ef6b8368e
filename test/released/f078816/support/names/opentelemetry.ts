export { instrument } from 'holdfast/opentelemetry';
export type { TelemetryOptions } from 'holdfast/opentelemetry';
