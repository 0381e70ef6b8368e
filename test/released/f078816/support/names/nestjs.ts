export { HoldfastModule, InjectLifecycle, InjectOrchestrator, LIFECYCLE } from 'holdfast/nestjs';
export type { HoldfastAsyncOptions, HoldfastModuleOptions } from 'holdfast/nestjs';
