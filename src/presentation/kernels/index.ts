export type {
  Delivery,
  Kernel,
  KernelMetrics,
  KernelRuntime,
  KernelStatus,
} from '../../application/kernels/kernel';
export {
  defineKernel,
  stopKernel,
  type KernelContext,
  type KernelDefinition,
  type MessageOptions,
} from '../../domain/kernels/definition';
export { replicaOf } from '../../domain/kernels/affinity';
export { streamFrom } from '../../application/kernels/stream-from';
export type { LaunchOptions } from '../../domain/kernels/launch-options';
export { suggestCapacity, type MailboxOptions } from '../../domain/kernels/mailbox-options';
export {
  createKernelRuntime,
  type KernelRuntimeOptions,
} from '../../infrastructure/kernels/create-kernel-runtime';
export type { KernelServiceOptions } from './gateway-options';
export { addKernelService } from './add-kernel-service';
export { kernelHandler } from './kernel-handler';

export { reduceAcross, runPhases, type PhaseInput } from '../../application/kernels/compute/across-replicas';
export { hybridDispatcher, type HybridDispatcher } from '../../application/kernels/compute/hybrid';
export { defineRecord, dispatchRecords, type RecordLayout } from '../../domain/kernels/record-layout';
export { reduce, type Reduction } from '../../domain/kernels/reduction';
export { gpuKernel, type GpuKernel, type GpuPass } from '../../infrastructure/kernels/gpu/gpu-kernel';
export type { GpuBuffer } from '../../infrastructure/kernels/gpu/resident-buffer';
export { BufferPool } from '../../infrastructure/kernels/memory/buffer-pool';
export { ResourceGuard, type Reservation } from '../../infrastructure/kernels/memory/resource-guard';
export { RingQueue } from '../../infrastructure/kernels/ring/ring-queue';
