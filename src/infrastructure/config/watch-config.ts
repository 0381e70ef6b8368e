import fs from 'node:fs';
import { hostOf, type IntegrationHost } from '../../application/calls/contract/integration';
import type { ResilienceOrchestrator } from '../../application/calls/contract/orchestrator';
import type { Duration } from '../../domain/duration';
import { ConfigurationError } from '../../domain/errors';
import { compareData } from '../../domain/options/checked-data';
import { callback, duration, positiveDuration } from '../../domain/options/rules';
import { Shape, type Filled } from '../../domain/options/shape';
import { LONGEST_TIMEOUT_MS } from '../time/shared-timers';
import { certainlyCutShort, perhapsCutShort } from './half-written';
import { configOf, policiesOf, type Config } from './load-config';
import { configRules, resolveConfig, type ConfigOptions, type Resolved } from './resolve-config';

/** The options of `watchConfig`. */
export interface WatchOptions extends ConfigOptions {
  /** How often to look at the file. A change applies once two looks in a row agree. Default: 500 ms. */
  readonly interval?: Duration;
  /** How long a file that has shrunk must stay so to count as whole. Default: 3 s. */
  readonly settleTime?: Duration;
  /** Told after a changed file has been applied. */
  readonly onReload?: (config: Config) => unknown;
  /** Told when a changed file is refused. The last good configuration stays. */
  readonly onError?: (error: Error) => unknown;
}

/** Follows a configuration file. It does not keep the process alive. */
export interface ConfigWatcher {
  /** Stops following it. The policies stay registered. */
  close(): void;
}

type Settings = Filled<WatchOptions, 'interval' | 'settleTime'>;

const watchShape = new Shape<Settings>('watchConfig', {
  rules: {
    ...configRules,
    interval: positiveDuration,
    settleTime: duration,
    onReload: callback(),
    onError: callback(),
  },
  defaults: { interval: 500, settleTime: 3000 },
});

/** Changes with any write. Polled, since `stat` follows a path through renames and swapped links, and events do not. */
async function versionOf(files: Iterable<string>): Promise<string> {
  const stats = await Promise.all(
    [...files].map((file) => fs.promises.stat(file, { bigint: true }).catch(() => undefined)),
  );
  return stats
    .map((each) => each && [each.dev, each.ino, each.size, each.mtimeNs, each.ctimeNs].join(':'))
    .join();
}

class Watcher implements ConfigWatcher {
  private good: Resolved;
  /** Those of the latest try, good or not: a file that is missing now may be what comes next. */
  private files = new Set<string>();
  private readonly integration: IntegrationHost;
  private timer: NodeJS.Timeout | undefined;
  private closed = false;
  private seen = { version: '', since: 0, isDealtWith: false, isAnnounced: false };

  constructor(
    private readonly orchestrator: ResilienceOrchestrator,
    private readonly settings: Settings,
    private readonly sources: ConfigOptions,
  ) {
    this.integration = hostOf(orchestrator, `watchConfig's first argument`);
    this.good = this.resolve();
    if (this.good.files.size === 0)
      throw new ConfigurationError('watchConfig has no file to watch: give file, or set RESILIENCE_CONFIG');
    orchestrator.register(configOf(this.good.table).policies);
    this.integration.meanings.configured = this.good.table.classify;
    void this.poll();
  }

  close(): void {
    this.closed = true;
    clearTimeout(this.timer);
  }

  private async poll(): Promise<void> {
    const version = await versionOf(this.files);
    if (this.closed) return;
    if (version !== this.seen.version) {
      this.seen = { version, since: performance.now(), isDealtWith: false, isAnnounced: false };
    } else if (!this.seen.isDealtWith) {
      this.seen.isDealtWith = this.reload();
    }
    this.timer = setTimeout(
      () => void this.poll(),
      Math.min(this.settings.interval, LONGEST_TIMEOUT_MS),
    ).unref();
  }

  private resolve(): Resolved {
    this.files = new Set();
    return resolveConfig(this.sources, (file) => this.files.add(file));
  }

  /** False if it is too early to tell. */
  private reload(): boolean {
    try {
      const next = this.resolve();
      if (this.mustWait(next)) return false;
      this.apply(next);
    } catch (caught) {
      const error = caught instanceof Error ? caught : new Error(String(caught));
      this.integration.reporter.warn('Kept the last good configuration', { reason: error.message });
      this.tell(() => this.settings.onError?.(error));
    }
    return true;
  }

  private mustWait(next: Resolved): boolean {
    const certainly = certainlyCutShort(this.good, next);
    if (certainly !== undefined) throw new ConfigurationError(`The file is half written: ${certainly}`);
    const reason = perhapsCutShort(this.good, next);
    const { settleTime } = this.settings;
    if (reason === undefined || performance.now() - this.seen.since >= settleTime) return false;
    if (!this.seen.isAnnounced)
      this.integration.reporter.warn('Holding back a configuration that may be half written', {
        reason,
        settleTime,
      });
    return (this.seen.isAnnounced = true);
  }

  private apply(next: Resolved): void {
    const config = configOf(next.table);
    const before = new Map(Object.entries(configOf(this.good.table).policies));
    const changed = Object.entries(config.policies).filter(
      ([name, policy]) => compareData(policy, before.get(name) ?? {}) !== 'same',
    );
    const removed = [...before.keys()].filter((name) => !Object.hasOwn(config.policies, name));
    // The only step that can refuse comes first, and no call runs between the two.
    if (changed.length > 0) this.orchestrator.register(policiesOf(changed, next.table));
    for (const name of removed) this.orchestrator.unregister(name);
    const { classify } = config;
    const settings = classify === this.good.table.classify ? undefined : { classify: classify ?? 'unset' };
    this.integration.meanings.configured = classify;
    this.good = next;
    if (changed.length + removed.length === 0 && settings === undefined) return;
    this.integration.reporter.warn('Reloaded the configuration', {
      changed: changed.map(([name]) => name),
      removed,
      ...settings,
    });
    this.tell(() => this.settings.onReload?.(config));
  }

  /** A callback or a logger that fails must not end the watching. */
  private tell(listener: () => unknown): void {
    new Promise((resolve) => resolve(listener())).catch(() => undefined);
  }
}

/**
 * Registers the configuration's policies now, and again whenever its file changes: all of a change or none of it,
 * with state and calls in flight kept. It throws as `loadConfig` does if the configuration is wrong to begin with.
 */
export function watchConfig(orchestrator: ResilienceOrchestrator, options?: WatchOptions): ConfigWatcher {
  const settings = watchShape.make(options);
  const { file, env = process.env, profile, defaults } = settings;
  return new Watcher(orchestrator, settings, { file, env: { ...env }, profile, defaults });
}
