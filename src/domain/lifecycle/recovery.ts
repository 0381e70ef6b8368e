import { backoff, backoffRule, type Backoff } from '../backoff';
import type { Duration } from '../duration';
import {
  callback,
  check,
  isRecord,
  listOf,
  oneOf,
  positiveDuration,
  wholeNumber,
  type Rule,
} from '../options/rules';
import { Shape, type Filled, type ShapeDefinition } from '../options/shape';

/** What supervised work is told. `State` is what it checkpoints, and `Replica` what it runs against. */
export interface RunContext<State = unknown, Replica = undefined> {
  /** Aborts when the work is to stop. It should then save what it must, and return. */
  readonly signal: AbortSignal;
  /** Which run this is, from 1. */
  readonly attempt: number;
  /** The one of `replicas` to use. */
  readonly replica: Replica;
  /** The latest checkpoint, also from an earlier process. */
  readonly restored: State | undefined;
  /** Saves the state for the next run. It resolves once that is safe. */
  readonly checkpoint: (state: State) => Promise<void>;
}

/** Work that goes on until its signal aborts. It has failed if it throws, and is finished if it returns. */
export type Run<State = unknown, Replica = undefined> = (context: RunContext<State, Replica>) => unknown;

/** What `notify` is told. */
export interface Incident {
  readonly name: string;
  readonly error: unknown;
  /** How many runs there have been. */
  readonly attempts: number;
}

/** One way to deal with a failure. Each failure goes down the list to the first step that is not spent. */
export type RecoveryStep<State = unknown, Replica = undefined> =
  | {
      /** Runs the same work again. */
      readonly kind: 'restart';
      /** Default: 3. */
      readonly maxRestarts?: number;
      /** Default: exponential from 1 s, with equal jitter. */
      readonly backoff?: Backoff;
      /** A run that lasts this long earns all the restarts back. Default: 1 minute. */
      readonly resetAfter?: Duration;
    }
  | {
      /** Runs the same work against the next of `replicas`. It is spent when there is none. */
      readonly kind: 'useReplica';
    }
  | {
      /** Runs this work instead, from now on. */
      readonly kind: 'failover';
      readonly run: Run<State, Replica>;
    }
  | {
      /** Reports `degraded` from now on, and runs this lesser work, or none. */
      readonly kind: 'degrade';
      readonly run?: Run<State, Replica>;
    }
  | {
      /** Tells somebody, and goes on to the next step. */
      readonly kind: 'notify';
      readonly handler: (incident: Incident) => unknown;
    };

export type AnyRun = Run<unknown, unknown>;
type StepOf<S> = Extract<RecoveryStep<unknown, unknown>, { kind: S }>;

export type RestartStep = Filled<StepOf<'restart'>>;

/** A step after checking. */
export type CheckedRecoveryStep = RestartStep | StepOf<'useReplica' | 'failover' | 'degrade' | 'notify'>;

function stepShape<T extends CheckedRecoveryStep>(kind: T['kind'], definition: ShapeDefinition<T>): Shape<T> {
  return new Shape(kind, { ...definition, defaults: { kind, ...definition.defaults } as Partial<T> });
}

const SHAPES = {
  restart: stepShape<RestartStep>('restart', {
    rules: { maxRestarts: wholeNumber(0), backoff: backoffRule, resetAfter: positiveDuration },
    defaults: {
      maxRestarts: 3,
      backoff: backoff.exponential({ initialDelay: '1s', jitter: 'equal' }),
      resetAfter: 60_000,
    },
  }),
  useReplica: stepShape<StepOf<'useReplica'>>('useReplica', { rules: {} }),
  failover: stepShape<StepOf<'failover'>>('failover', { rules: { run: callback() }, required: ['run'] }),
  degrade: stepShape<StepOf<'degrade'>>('degrade', { rules: { run: callback() } }),
  notify: stepShape<StepOf<'notify'>>('notify', { rules: { handler: callback() }, required: ['handler'] }),
};

const kinds = oneOf('restart', 'useReplica', 'failover', 'degrade', 'notify');

const step: Rule<CheckedRecoveryStep> = {
  expected: `a step, such as { kind: 'restart' }`,
  form: { type: 'code' },
  read(value) {
    if (!isRecord(value)) return undefined;
    return SHAPES[check(`A recovery step's kind`, kinds, value.kind)].make(value);
  },
};

export const recoveryRule = listOf('recovery', step, 100);
export const DEFAULT_RECOVERY: readonly CheckedRecoveryStep[] = [SHAPES.restart.make()];
