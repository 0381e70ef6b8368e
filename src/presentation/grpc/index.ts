import './peer';

export { addHealthService, type HealthServiceOptions } from './health-service';
export { protectHandler, type HandlerOptions, type ServerCall } from './protect-handler';
export {
  resilientClient,
  type ClientOptions,
  type ResilientClient,
  type UnaryOptions,
} from './resilient-client';
