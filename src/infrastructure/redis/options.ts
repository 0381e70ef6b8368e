import type { Duration } from '../../domain/duration';
import { anyThat, oneOf, positiveDuration, wholeNumber } from '../../domain/options/rules';
import { contradiction, Shape, type Filled } from '../../domain/options/shape';

/** The options of `redisStores`. */
export interface RedisStoreOptions {
  /** Begins every key. Processes share their state if they have the same: one for each application and environment. */
  readonly prefix: string;
  /** How long a command may take before Redis counts as out of reach. Default: 250 ms. */
  readonly timeout?: Duration;
  /** Without Redis, calls are judged in this process's memory, all allowed, or all rejected. Default: `'local'`. */
  readonly onOutage?: 'local' | 'allow' | 'reject';
  /** How many processes share. During an outage each keeps to its part of a limit. Default: 1, the whole limit. */
  readonly replicas?: number;
  /** From how many processes failures must come to open a breaker for all. Default: 2. */
  readonly quorum?: number;
  /** How long a bulkhead's slot outlives a process that has stopped renewing it. Default: 10 s. */
  readonly lease?: Duration;
}

export type RedisSettings = Filled<RedisStoreOptions>;

export const MAX_QUORUM = 1000;

export const redisShape = new Shape<RedisSettings>('redisStores', {
  rules: {
    // No brace, which would take the choice of hash slot away from the state's own name.
    prefix: anyThat<string>(
      `up to 100 letters, digits and any of _ . : / -, such as 'shop:production'`,
      (value) => typeof value === 'string' && /^[\w.:/-]{1,100}$/.test(value),
    ),
    timeout: positiveDuration,
    onOutage: oneOf('local', 'allow', 'reject'),
    replicas: wholeNumber(1),
    quorum: wholeNumber(1, MAX_QUORUM),
    lease: positiveDuration,
  },
  defaults: { timeout: 250, onOutage: 'local', replicas: 1, quorum: 2, lease: 10_000 },
  required: ['prefix'],
  finish({ lease, timeout }) {
    if (lease >= 2 * timeout) return;
    contradiction(
      `redisStores.lease (${lease} ms) must be at least twice its timeout (${timeout} ms), or it could end while it is being renewed`,
    );
  },
});
