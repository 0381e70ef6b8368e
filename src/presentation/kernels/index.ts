export type {
  Delivery,
  Kernel,
  KernelMetrics,
  KernelRuntime,
  KernelStatus,
} from '../../application/kernels/kernel';
export {
  defineKernel,
  type KernelContext,
  type KernelDefinition,
  type MessageOptions,
} from '../../domain/kernels/definition';
export type { LaunchOptions } from '../../domain/kernels/launch-options';
export { suggestCapacity } from '../../domain/kernels/mailbox-options';
export {
  createKernelRuntime,
  type KernelRuntimeOptions,
} from '../../infrastructure/kernels/create-kernel-runtime';
export type { KernelServiceOptions } from './gateway';
export { addKernelService } from './add-kernel-service';
export { kernelHandler } from './kernel-handler';
