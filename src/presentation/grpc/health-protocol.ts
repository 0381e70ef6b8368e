import type { MethodDefinition } from '@grpc/grpc-js';
import { readStrings } from './string-fields';

/** `HealthCheckResponse.ServingStatus` of grpc.health.v1. */
export const SERVING = 1;
export const NOT_SERVING = 2;
export const SERVICE_UNKNOWN = 3;

const STATUS_FIELD = 1 << 3;

export interface HealthRequest {
  readonly service: string;
}

type ServerSide = Omit<MethodDefinition<HealthRequest, number>, 'requestSerialize' | 'responseDeserialize'>;

function method(name: string, responseStream: boolean): ServerSide {
  return {
    path: `/grpc.health.v1.Health/${name}`,
    requestStream: false,
    responseStream,
    requestDeserialize: (bytes) => ({ service: readStrings(bytes).get(1) ?? '' }),
    responseSerialize: (status) => Buffer.from([STATUS_FIELD, status]),
  };
}

export const HEALTH_SERVICE = { Check: method('Check', false), Watch: method('Watch', true) };
