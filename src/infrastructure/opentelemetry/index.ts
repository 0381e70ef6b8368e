import './peer';

export { instrument, type TelemetryOptions } from './instrument';
