import { ConfigurationError } from '../../domain/errors';
import type { Work } from '../../domain/execution-context';
import { replicaOf } from '../../domain/kernels/affinity';
import type { MessageOptions } from '../../domain/kernels/definition';
import type { LaunchSettings } from '../../domain/kernels/launch-options';
import { REDUCE_HANDLER } from '../../domain/kernels/reduction';
import { show, suggest } from '../../domain/options/complaints';
import { anyThat, check, positiveDuration, text, wholeNumber } from '../../domain/options/rules';
import { named, none } from '../../domain/policies/composition';
import type { ResiliencePolicy } from '../../domain/policies/policy';
import type { Backstage } from '../calls/contract/integration';
import { Call, readCallOptions } from '../calls/execution/call';
import type { StrategyContext } from '../calls/contract/strategy';
import type { Crew } from './crew';
import type { Delivery } from './kernel';
import { KnownIds } from './known-ids';
import { fates } from './mailbox';
import { Message, type Envelope, type Tracker } from './message';

/** What a message gets from the handler that sends it. */
export interface Lineage {
  readonly hops: number;
  readonly mayBlock: boolean;
}

export const FROM_HOST: Lineage = { hops: 0, mayBlock: true };

/** The option that marks one replica's part of a computation, for which no fallback or cached value can stand. */
export const IS_PART = Symbol('isPart');

const NO_OPTIONS: MessageOptions = {};
const transferRule = anyThat<readonly object[]>(
  'an array of buffers or ports that have not been moved already',
  (value) => Array.isArray(value) && value.every(isInPlace),
);

/** Node 20 would pass a buffer that has been moved for an empty one. */
function isInPlace(item: Partial<ArrayBuffer> | undefined): boolean {
  try {
    return item?.byteLength !== 0 || item.slice?.(0) !== undefined;
  } catch {
    return false;
  }
}

let numbered = 0;

/** Turns calls to a kernel into messages: one for each attempt that its policy makes. */
export class Dispatch {
  /** By handler: what keeps its cached values apart from another's. */
  readonly scopes = new Map<string, string>();
  duplicates = 0;
  /** Set once no more attempts are taken. */
  refusal: (() => Error) | undefined = undefined;
  private readonly policy: ResiliencePolicy<unknown>;
  private readonly known: KnownIds;

  constructor(
    private readonly name: string,
    private readonly settings: LaunchSettings,
    private readonly crew: () => Crew,
    private readonly backstage: Backstage,
  ) {
    this.policy = settings.policy ?? named(name, none());
    this.known = new KnownIds(settings.mailbox.maxIds);
    backstage.planner.planFor(this.policy, { name });
  }

  /** It throws only for a mistake in its arguments. */
  call(
    handler: string,
    input: unknown,
    options: MessageOptions | undefined,
    lineage: Lineage,
    tracker?: Tracker,
  ): Promise<unknown> {
    const { backstage, name } = this;
    const work = (context: StrategyContext): Promise<unknown> =>
      new Promise((resolve, reject) => {
        if (this.refusal === undefined) this.crew().post(new Message(envelope, context, resolve, reject));
        else reject(this.refusal());
      });
    const call = new Call(backstage.reporter, name, work as Work<unknown>);
    call.keyScope =
      this.scopes.get(handler) ?? (handler === REDUCE_HANDLER ? handler : this.refuseHandler(handler));
    const { id, correlationId, maxWait, replica, transfer } =
      options === undefined ? NO_OPTIONS : this.read(options, call);
    const { hops, mayBlock } = lineage;
    const envelope: Envelope = {
      handler,
      input,
      number: ++numbered,
      correlationId,
      hops,
      replica,
      maxWait: maxWait as number | undefined,
      transfer,
      mayBlock,
      tracker,
      isSpent: false,
    };
    // So that its caller gets the error of the attempt that had the buffers.
    if (transfer !== undefined) call.traits = { factsOf: () => ({ repeatable: !envelope.isSpent }) };
    return id === undefined
      ? this.run(call)
      : this.once(JSON.stringify([handler, call.partition, id]), call, tracker);
  }

  send(
    handler: string,
    input: unknown,
    options: MessageOptions | undefined,
    lineage: Lineage,
  ): Promise<Delivery> {
    const { reporter, runtime } = this.backstage;
    return new Promise((resolve, reject) => {
      let status: Delivery['status'] | undefined;
      let conclude: (outcome: Awaited<Delivery['outcome']>) => void;
      const outcome: Delivery['outcome'] = new Promise((settle) => (conclude = settle));
      const arrived = (news: Delivery['status']): void => resolve({ status: (status ??= news), outcome });
      const ended = (fate: Awaited<Delivery['outcome']>): void => (conclude(fate), arrived('dropped'));
      // It outlives whatever it is sent from, and so that one's deadline.
      runtime
        .withoutAmbient(() =>
          this.call(handler, input, options, lineage, { arrived, handled: () => conclude('handled') }),
        )
        .then(
          // Unless it has been handled, a fallback or a cache has answered in the kernel's place.
          () => ended(status === undefined ? 'dropped' : 'failed'),
          (error: unknown) => {
            const fate = fates.get(error as object);
            if (status === undefined && fate !== 'dropped') return reject(error);
            if (fate === undefined) reporter.fault(`A one-way message to "${this.name}"`, error);
            ended(fate === undefined || fate === 'rejected' ? 'failed' : fate);
          },
        );
      // A queue of the policy's may be waiting for the very handler that sends.
      if (!lineage.mayBlock) reporter.clock.setTimer(0, () => arrived('queued'));
    });
  }

  private run(call: Call): Promise<unknown> {
    this.crew().calls++;
    return this.backstage.run(call, this.policy).then(this.returned, this.failed);
  }

  private readonly returned = (value: unknown): unknown => {
    this.crew().callEnded();
    return value;
  };

  private readonly failed = (error: unknown): never => {
    this.crew().callEnded();
    throw error;
  };

  private once(id: string, call: Call, tracker: Tracker | undefined): Promise<unknown> {
    const original = this.known.find(id);
    if (original === undefined) {
      const result = this.run(call);
      this.known.add(id, { limits: { signals: call.signals, deadline: call.deadline }, result });
      return result;
    }
    this.duplicates++;
    tracker?.arrived('duplicate');
    const { signals, deadline } = original.limits;
    const follow = (): Promise<unknown> =>
      original.result.then(
        (value) => (tracker?.handled(), value),
        // That the first caller has given up says nothing to this one.
        (error: unknown) =>
          deadline?.expired || signals?.some(({ aborted }) => aborted)
            ? this.once(id, call, tracker)
            : Promise.reject(error),
      );
    // A call all the same, so that its own signal, deadline and timeout hold.
    return this.backstage.run(
      Object.assign(new Call(call.host, call.name, follow), call, { work: follow }),
      none(),
    );
  }

  /** Gives the call its own options, and returns the others after checking. */
  private read(options: MessageOptions, call: Call): MessageOptions {
    const { replicas } = this.settings;
    const { id, correlationId, maxWait, replica, transfer, ...rest } = readCallOptions(options);
    call.apply(rest);
    call.name = this.name;
    if (IS_PART in options) call.traits = { isPrivate: true, refusesFallback: true };
    const ofKey = call.key === undefined ? undefined : replicaOf(call.key, replicas);
    return {
      id: id === undefined ? id : check('options.id', text, id),
      correlationId:
        correlationId === undefined ? undefined : check('options.correlationId', text, correlationId),
      maxWait: maxWait === undefined ? maxWait : check('options.maxWait', positiveDuration, maxWait),
      replica:
        replica === undefined ? ofKey : check('options.replica', wholeNumber(0, replicas - 1), replica),
      transfer: transfer === undefined ? transfer : check('options.transfer', transferRule, transfer),
    };
  }

  private refuseHandler(handler: unknown): never {
    const { name: policyName } = this;
    const advice = suggest(String(handler), [...this.scopes.keys()]);
    throw new ConfigurationError(`The kernel "${policyName}" has no handler ${show(handler)}. ${advice}`, {
      policyName,
    });
  }
}
