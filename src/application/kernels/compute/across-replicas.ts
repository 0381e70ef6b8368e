import { signalRule } from '../../../domain/call-options';
import { ConfigurationError } from '../../../domain/errors';
import type { MessageOptions } from '../../../domain/kernels/definition';
import {
  arrayTypeOf,
  asOfType,
  checkReduction,
  combineParts,
  reduce,
  REDUCE_HANDLER,
  reductionRule,
  type BigIntArray,
  type NumberArray,
  type Reduction,
} from '../../../domain/kernels/reduction';
import { invalid } from '../../../domain/options/complaints';
import {
  anyThat,
  callback,
  check,
  isRecord,
  listOf,
  text,
  wholeNumber,
  withMethods,
} from '../../../domain/options/rules';
import { contradiction, Shape } from '../../../domain/options/shape';
import { IS_PART } from '../dispatcher';
import type { Kernel } from '../kernel';

/** A running kernel of any definition. */
type AnyKernel = Pick<Kernel, 'name' | 'status'>;
/** What can end a computation early. */
type Limits = Pick<MessageOptions, 'signal' | 'timeout'>;

const kernelRule = withMethods<Kernel>('a kernel that has been launched', 'call', 'status');

const anything = anyThat<never>('anything', () => true);
const limitRules = { signal: signalRule, timeout: anything };
const limitsShape = new Shape<Limits>('reduceAcross', { rules: limitRules });

function isShared(value: unknown): boolean {
  return ArrayBuffer.isView(value) && value.buffer[Symbol.toStringTag] === 'SharedArrayBuffer';
}

function refuseProcesses(kernel: Kernel): void {
  if (kernel.status().isolation === 'process')
    throw new ConfigurationError(
      `"${kernel.name}" runs in processes, which share no memory: launch it with threads`,
    );
}

/** Waits for every part even when one has failed. Only a timeout or an abort leaves handlers running behind it. */
async function onEach(
  kernel: Kernel,
  handler: string,
  inputs: readonly unknown[],
  { signal, timeout }: Limits,
): Promise<unknown[]> {
  const options = { signal, timeout, [IS_PART]: true };
  const parts = inputs.map((input, replica) => kernel.call(handler, input, { ...options, replica }));
  await Promise.allSettled(parts);
  return Promise.all(parts);
}

/** Reduces an array in shared memory, with a part for each of a kernel's replicas. It needs no handler, and copies nothing. */
export function reduceAcross(
  kernel: AnyKernel,
  values: NumberArray,
  operation: Reduction,
  options?: Limits,
): Promise<number>;
/** Likewise for bigints. */
export function reduceAcross(
  kernel: AnyKernel,
  values: BigIntArray,
  operation: Reduction,
  options?: Limits,
): Promise<bigint>;
export async function reduceAcross(
  given: AnyKernel,
  values: NumberArray | BigIntArray,
  operation: Reduction,
  options?: Limits,
): Promise<number | bigint> {
  const kernel = check('The kernel', kernelRule, given);
  const type = arrayTypeOf(values);
  if (type === undefined || !isShared(values)) {
    throw invalid('What is reduced across replicas', 'a typed array on a SharedArrayBuffer', type ?? values);
  }
  checkReduction(type, operation);
  const limits = limitsShape.make(options);
  refuseProcesses(kernel);
  if (values.length === 0) return reduce(values as NumberArray, operation);
  const count = Math.min(kernel.status().replicas.length, values.length);
  const edge = (part: number): number => Math.floor((part * values.length) / count);
  const inputs = Array.from({ length: count }, (_, part) => [
    values.subarray(edge(part), edge(part + 1)),
    operation,
  ]);
  return asOfType(type, combineParts(await onEach(kernel, REDUCE_HANDLER, inputs, limits), operation));
}

/** What a phase's handler gets. Its context says which replica it is, and so which part of the work is its own. */
export interface PhaseInput<Input = undefined, Reduced = number> {
  readonly input: Input;
  /** The latest reduction, also from the round before. Undefined until there is one. */
  readonly reduced: Reduced | undefined;
  /** From 1. */
  readonly round: number;
}

/** The options of `runPhases`. `timeout` is for each phase. */
export interface PhaseOptions<Reduced = number> extends Limits {
  /** Each runs on every replica, and ends on all before the next begins. `reduce` combines what they return. */
  readonly phases: readonly { readonly handler: string; readonly reduce?: Reduction }[];
  /** Goes to every phase. Put large data in shared memory. */
  readonly input?: unknown;
  /** How often the phases run at most. Default: 1. */
  readonly maxRounds?: number;
  /** Is asked after each round, with the latest reduction, whether that was the last. It needs `maxRounds`. */
  until?(reduced: Reduced): boolean | PromiseLike<boolean>;
}

const phaseShape = new Shape<PhaseOptions['phases'][number]>('phase', {
  rules: { handler: text, reduce: reductionRule },
  required: ['handler'],
});

const shape = new Shape<PhaseOptions<unknown>>('runPhases', {
  rules: {
    phases: listOf('runPhases.phases', phaseShape, 100),
    input: anything,
    maxRounds: wholeNumber(1),
    until: callback(),
    ...limitRules,
  },
  required: ['phases'],
  finish(options) {
    if ('until' in options && options.maxRounds === undefined)
      contradiction('runPhases.until needs maxRounds, in case it never says yes');
  },
});

/** Runs handlers on all of a kernel's replicas in step, with a reduction between them, as PageRank or k-means needs. */
export async function runPhases<Reduced extends number | bigint = number>(
  given: AnyKernel,
  options: PhaseOptions<Reduced>,
): Promise<{ readonly rounds: number; readonly reduced: Reduced | undefined }> {
  const kernel = check('The kernel', kernelRule, given);
  const settings = shape.make(options);
  const { input, maxRounds = 1 } = settings;
  if ([input, ...(isRecord(input) && !ArrayBuffer.isView(input) ? Object.values(input) : [])].some(isShared))
    refuseProcesses(kernel);
  const { replicas } = kernel.status();
  let reduced: Reduced | undefined;
  for (let round = 1; ; round++) {
    for (const phase of settings.phases) {
      const message: PhaseInput<unknown, Reduced> = { input, reduced, round };
      const inputs = replicas.map(() => message);
      const results = await onEach(kernel, phase.handler, inputs, settings);
      if (phase.reduce !== undefined) reduced = combineParts(results, phase.reduce) as Reduced;
    }
    if ((await settings.until?.(reduced)) || round >= maxRounds) return { rounds: round, reduced };
  }
}
