import type { MethodDefinition } from '@grpc/grpc-js';

/** `HealthCheckResponse.ServingStatus` of grpc.health.v1. */
export const SERVING = 1;
export const NOT_SERVING = 2;
export const SERVICE_UNKNOWN = 3;

const SERVICE_FIELD = (1 << 3) | 2;
const STATUS_FIELD = 1 << 3;

/** Reads `HealthCheckRequest`, whose one field is the service's name. A later version may add others. */
function readService(bytes: Buffer): string {
  let offset = 0;
  const varint = (): number => {
    for (let value = 0, scale = 1; ; scale *= 128) {
      const byte = bytes.readUInt8(offset++);
      value += (byte & 127) * scale;
      if (byte < 128) return value;
    }
  };
  /** By wire type: how many bytes of a field are left to skip. */
  const lengths: Partial<Record<number, () => number>> = {
    0: () => (varint(), 0),
    1: () => 8,
    2: varint,
    5: () => 4,
  };
  let service = '';
  while (offset < bytes.length) {
    const tag = varint();
    const length = lengths[tag % 8]?.() ?? NaN;
    if (!(offset + length <= bytes.length)) throw new RangeError('This is not a HealthCheckRequest');
    if (tag === SERVICE_FIELD) service = bytes.toString('utf8', offset, offset + length);
    offset += length;
  }
  return service;
}

export interface HealthRequest {
  readonly service: string;
}

type ServerSide = Omit<MethodDefinition<HealthRequest, number>, 'requestSerialize' | 'responseDeserialize'>;

function method(name: string, responseStream: boolean): ServerSide {
  return {
    path: `/grpc.health.v1.Health/${name}`,
    requestStream: false,
    responseStream,
    requestDeserialize: (bytes) => ({ service: readService(bytes) }),
    responseSerialize: (status) => Buffer.from([STATUS_FIELD, status]),
  };
}

/** Written out, since two fields do not justify a protobuf library. */
export const HEALTH_SERVICE = { Check: method('Check', false), Watch: method('Watch', true) };
