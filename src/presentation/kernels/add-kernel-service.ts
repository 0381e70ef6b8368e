/* eslint-disable @typescript-eslint/no-require-imports -- only those who serve gRPC need its package */
import type { KernelRuntime } from '../../application/kernels/kernel';
import type { KernelServiceOptions } from './gateway-options';
import type * as Service from './grpc-service';

/** A call on a grpc-js server, by its shape. */
export interface GrpcCall {
  readonly metadata: { get(key: string): readonly (string | Buffer)[] };
  getPeer(): string;
}

/** Serves `holdfast.kernels.v1.Kernels` on a grpc-js server. Clients load it from `holdfast/kernels.proto`. */
export function addKernelService(
  server: { addService(service: never, implementation: never): void },
  runtime: KernelRuntime,
  options: KernelServiceOptions<GrpcCall>,
): void {
  require('../grpc/peer');
  (require('./grpc-service') as typeof Service).serveKernels(server, runtime, options);
}
