import { backoff } from '../backoff';
import type { Duration } from '../duration';
import { recoveryRule, type RecoveryStep, type CheckedRecoveryStep } from '../lifecycle/recovery';
import { anyThat, callback, duration, oneOf, positiveDuration, wholeNumber } from '../options/rules';
import { contradiction, Shape, type Filled } from '../options/shape';
import { policyRule } from '../policies/composition';
import type { ResiliencePolicy } from '../policies/policy';
import { mailboxShape, type MailboxOptions, type MailboxSettings } from './mailbox-options';

/** `thread` can stop a loop. `process` also contains a lack of memory and a native crash. `inline` is for tests. */
export type Isolation = 'thread' | 'process' | 'inline';

/** How a kernel is run. `F` is the type of its policy's fallback. */
export interface LaunchOptions<Data = unknown, F = never> {
  /** Default: `'thread'`. */
  readonly isolation?: Isolation;
  /** How many workers it has, each with a state of its own. Default: 1. */
  readonly replicas?: number;
  /** Stands around every message. Default: the one that is registered under the kernel's name, or none. */
  readonly policy?: ResiliencePolicy<F>;
  /** Is cloned for `init` and `restore`. */
  readonly data?: Data;
  readonly mailbox?: MailboxOptions;
  /** How long a handler has to end once its caller has given up. Then its worker is replaced. Default: 1 s. */
  readonly gracePeriod?: Duration;
  /** How long a worker may take to load its file and make its state. Default: 30 s. */
  readonly startTimeout?: Duration;
  /** What follows a crash. Default: up to 10 restarts of each replica, from 50 ms apart. */
  readonly recovery?: readonly Extract<RecoveryStep, { kind: 'restart' | 'notify' }>[];
  /** How soon after a handler has run a checkpoint is taken. With 0, before each answer. Default: 1 s. */
  readonly checkpointInterval?: Duration;
  /** The version of the checkpoint's layout. Default: 1. */
  readonly checkpointVersion?: number;
  /** Brings a stored checkpoint of an earlier version up to this one. */
  readonly migrate?: (snapshot: unknown, fromVersion: number) => unknown;
  /** Under `process`: the most megabytes that a worker's heap may take. Default: Node's. */
  readonly maxHeapMb?: number;
}

type Given = Omit<LaunchOptions<unknown, unknown>, 'mailbox' | 'recovery'>;
type Optional = 'policy' | 'data' | 'migrate' | 'maxHeapMb';

export interface LaunchSettings extends Filled<Given, Exclude<keyof Given, Optional>> {
  readonly mailbox: MailboxSettings;
  readonly recovery: readonly CheckedRecoveryStep[];
}

const RESTARTS = {
  kind: 'restart',
  maxRestarts: 10,
  backoff: backoff.exponential({ initialDelay: 50, maxDelay: '5s', jitter: 'equal' }),
};

export const launchShape = new Shape<LaunchSettings>('launch', {
  rules: {
    isolation: oneOf('thread', 'process', 'inline'),
    replicas: wholeNumber(1, 256),
    policy: policyRule,
    data: anyThat('anything that can be cloned', () => true),
    mailbox: mailboxShape,
    gracePeriod: duration,
    startTimeout: positiveDuration,
    recovery: recoveryRule,
    checkpointInterval: duration,
    checkpointVersion: wholeNumber(1),
    migrate: callback(),
    maxHeapMb: wholeNumber(16),
  },
  defaults: {
    isolation: 'thread',
    replicas: 1,
    mailbox: mailboxShape.make(),
    gracePeriod: 1000,
    startTimeout: 30_000,
    recovery: recoveryRule.read([RESTARTS]),
    checkpointInterval: 1000,
    checkpointVersion: 1,
  },
  finish({ isolation, maxHeapMb, recovery }) {
    if (maxHeapMb !== undefined && isolation !== 'process') {
      contradiction(
        `launch.maxHeapMb needs isolation: 'process', since a thread that runs out of memory can end the whole process`,
      );
    }
    const other = recovery.find(({ kind }) => kind !== 'restart' && kind !== 'notify');
    if (other !== undefined)
      contradiction(`A kernel's recovery takes 'restart' and 'notify', not '${other.kind}'`);
  },
});
