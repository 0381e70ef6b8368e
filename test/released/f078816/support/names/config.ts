export { describePolicy, loadConfig, loadLifecycleConfig, parsePolicy, watchConfig } from 'holdfast/config';
export type { Config, ConfigOptions, ConfigWatcher, WatchOptions } from 'holdfast/config';
