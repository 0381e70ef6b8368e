export { describePolicy } from './describe-policy';
export { loadConfig, loadKernelConfig, loadLifecycleConfig, type Config } from './load-config';
export { parsePolicy } from './parse-policy';
export type { ConfigOptions } from './resolve-config';
export { watchConfig, type ConfigWatcher, type WatchOptions } from './watch-config';
