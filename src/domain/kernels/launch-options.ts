import { backoff } from '../backoff';
import type { Duration } from '../duration';
import { recoveryRule, type RecoveryStep, type CheckedRecoveryStep } from '../lifecycle/recovery';
import {
  anyThat,
  callback,
  duration,
  isRecord,
  listOf,
  oneOf,
  positiveDuration,
  wholeNumber,
  type Rule,
} from '../options/rules';
import { contradiction, Shape, type Filled } from '../options/shape';
import { policyRule } from '../policies/composition';
import type { ResiliencePolicy } from '../policies/policy';
import { mailboxShape, type MailboxOptions, type MailboxSettings } from './mailbox-options';

/** `thread` can stop a loop. `process` also contains a lack of memory and a native crash. `inline` is for tests. */
export type Isolation = 'thread' | 'process' | 'inline';

export const MAX_REPLICAS = 256;

/** Goes on from the last checkpoint with another kernel file, or under `inline` another definition. */
interface StandInStep {
  /** `degrade` also reports the kernel as degraded. Without a `file`, it goes on without that replica. */
  readonly kind: 'failover' | 'degrade';
  readonly file?: string | URL | { readonly handlers: object };
}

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
  /** How long a handler may run. Unlike a timeout in the policy, it leaves out the time in the mailbox. Default: no limit. */
  readonly handlerTimeout?: Duration;
  /** How long a worker may take to load its file and make its state, and to take a checkpoint that a call waits behind. Default: 30 s. */
  readonly startTimeout?: Duration;
  /** What follows a crash. Default: up to 10 restarts of each replica, from 50 ms apart. */
  readonly recovery?: readonly (Extract<RecoveryStep, { kind: 'restart' | 'notify' }> | StandInStep)[];
  /** How soon after a handler has run a checkpoint is taken. With 0, before each answer. Default: 1 s. */
  readonly checkpointInterval?: Duration;
  /** The version of the checkpoint's layout. Default: 1. */
  readonly checkpointVersion?: number;
  /** Brings a stored checkpoint of an earlier version up to this one. */
  readonly migrate?: (snapshot: unknown, fromVersion: number) => unknown;
  /** Makes one checkpoint for each replica out of those that another number of replicas has stored. `replicaOf` says whose a key is. */
  redistribute?(
    snapshots: readonly unknown[],
    replicas: number,
  ): readonly unknown[] | PromiseLike<readonly unknown[]>;
  /** Under `process`: the most megabytes that a worker's heap may take. Default: Node's. */
  readonly maxHeapMb?: number;
}

type Given = Omit<LaunchOptions<unknown, unknown>, 'mailbox' | 'recovery'>;
type Optional = 'policy' | 'data' | 'migrate' | 'redistribute' | 'handlerTimeout' | 'maxHeapMb';

type KernelStep = Extract<CheckedRecoveryStep, { kind: 'restart' | 'notify' }> | StandInStep;

export interface LaunchSettings extends Filled<Given, Exclude<keyof Given, Optional>> {
  readonly mailbox: MailboxSettings;
  readonly recovery: readonly KernelStep[];
}

const RESTARTS = {
  kind: 'restart',
  maxRestarts: 10,
  backoff: backoff.exponential({ initialDelay: 50, maxDelay: '5s', jitter: 'equal' }),
};

const standInShape = new Shape<StandInStep>('recovery', {
  rules: {
    ...{ kind: oneOf('failover', 'degrade') },
    file: anyThat(`a kernel's file`, (value) => typeof value === 'string' || isRecord(value)),
  },
  finish({ kind, file }) {
    if (kind === 'failover' && file === undefined) contradiction(`A kernel's failover step needs a file`);
  },
});

const step: Rule<KernelStep> = {
  expected: `a step, such as { kind: 'restart' }`,
  form: { type: 'code' },
  read(value) {
    const kind = isRecord(value) ? value.kind : undefined;
    if (kind === 'useReplica') contradiction(`A kernel's recovery takes no 'useReplica' step`);
    if (kind === 'failover' || kind === 'degrade') return standInShape.make(value);
    return isRecord(value) ? (recoveryRule.read([value])?.[0] as KernelStep) : undefined;
  },
};
const stepsRule = listOf('recovery', step, 100);

export const launchShape = new Shape<LaunchSettings>('launch', {
  rules: {
    isolation: oneOf('thread', 'process', 'inline'),
    replicas: wholeNumber(1, MAX_REPLICAS),
    policy: policyRule,
    data: anyThat('anything that can be cloned', () => true),
    mailbox: mailboxShape,
    gracePeriod: duration,
    startTimeout: positiveDuration,
    handlerTimeout: positiveDuration,
    recovery: stepsRule,
    checkpointInterval: duration,
    checkpointVersion: wholeNumber(1),
    migrate: callback(),
    redistribute: callback(),
    maxHeapMb: wholeNumber(16),
  },
  defaults: {
    isolation: 'thread',
    replicas: 1,
    mailbox: mailboxShape.make(),
    gracePeriod: 1000,
    startTimeout: 30_000,
    recovery: stepsRule.read([RESTARTS]),
    checkpointInterval: 1000,
    checkpointVersion: 1,
  },
  finish({ isolation, maxHeapMb }) {
    if (maxHeapMb !== undefined && isolation !== 'process') {
      contradiction(
        `launch.maxHeapMb needs isolation: 'process', since a thread that runs out of memory can end the whole process`,
      );
    }
  },
});
