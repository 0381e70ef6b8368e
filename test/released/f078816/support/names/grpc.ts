export { addHealthService, protectHandler, resilientClient } from 'holdfast/grpc';
export type {
  ClientOptions,
  HandlerOptions,
  HealthServiceOptions,
  ResilientClient,
  ServerCall,
  UnaryOptions,
} from 'holdfast/grpc';
