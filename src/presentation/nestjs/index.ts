import './peer';

export { HoldfastModule, type HoldfastAsyncOptions, type HoldfastModuleOptions } from './holdfast-module';
export { InjectLifecycle, InjectOrchestrator, LIFECYCLE } from './injection';
