import { readCallOptions, type CallOptions } from '../../domain/call-options';
import { ConfigurationError, DeadlineExceededError } from '../../domain/errors';
import { replicaOf } from '../../domain/kernels/affinity';
import type { MessageOptions } from '../../domain/kernels/definition';
import type { LaunchSettings } from '../../domain/kernels/launch-options';
import { REDUCE_HANDLER } from '../../domain/kernels/reduction';
import { show, suggest } from '../../domain/options/complaints';
import { anyThat, check, positiveDuration, text, wholeNumber } from '../../domain/options/rules';
import { named, none } from '../../domain/policies/composition';
import { answersForWork } from '../../domain/policies/layers';
import type { ResiliencePolicy } from '../../domain/policies/policy';
import type { CallSetup, OutcomeFacts } from '../calls/contract/call-setup';
import type { IntegrationHost } from '../calls/contract/integration';
import type { StrategyContext } from '../calls/contract/strategy';
import type { ReplicaSet } from './replica-set';
import type { Delivery } from './kernel';
import { shedReasons } from './mailbox';
import { Message, type Envelope, type Tracker } from './message';

/** What a message gets from the handler that sends it. */
export interface SenderInfo {
  readonly hops: number;
  readonly mayBlock: boolean;
}

export const FROM_HOST: SenderInfo = { hops: 0, mayBlock: true };

/** The option that marks one replica's part of a computation, for which no fallback or cached value can stand. */
export const IS_PART = Symbol('isPart');

const withoutStandIns: CallSetup['adapt'] = (stack) => stack.filter(({ policy }) => !answersForWork(policy));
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
export class Dispatcher {
  /** By handler: what keeps its cached values apart from another's. */
  readonly scopes = new Map<string, string>();
  duplicates = 0;
  /** Set once no more attempts are taken. */
  refusal: (() => Error) | undefined = undefined;
  private readonly policy: ResiliencePolicy<unknown>;
  /** The first calls with the recent ids. One that fails is forgotten, so that it can be sent again. */
  private readonly originals = new Map<string, { signal?: AbortSignal; result: Promise<unknown> }>();
  private readonly noOptions: readonly [MessageOptions, CallOptions];

  constructor(
    private readonly name: string,
    private readonly settings: LaunchSettings,
    private readonly replicaSet: () => ReplicaSet,
    private readonly integration: IntegrationHost,
  ) {
    this.policy = settings.policy ?? named(name, none());
    this.noOptions = [{}, { name }];
    integration.inspect(this.policy, name);
  }

  /** It throws only for a mistake in its arguments. */
  call(
    handler: string,
    input: unknown,
    options: MessageOptions | undefined,
    sender: SenderInfo,
    tracker?: Tracker,
  ): Promise<unknown> {
    const work = (context: StrategyContext): Promise<unknown> =>
      new Promise((resolve, reject) => {
        if (this.refusal === undefined)
          this.replicaSet().post(new Message(envelope, context, resolve, reject));
        else reject(this.refusal());
      });
    const keyScope =
      this.scopes.get(handler) ?? (handler === REDUCE_HANDLER ? handler : this.refuseHandler(handler));
    const [{ id, correlationId, maxWait, replica, transfer }, callOptions] =
      options === undefined ? this.noOptions : this.read(options);
    const { hops, mayBlock } = sender;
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
    const factsOf = transfer && ((): OutcomeFacts => ({ repeatable: !envelope.isSpent }));
    const setup = {
      keyScope,
      factsOf,
      adapt: options !== undefined && IS_PART in options ? withoutStandIns : undefined,
    };
    const run = (): Promise<unknown> => {
      this.replicaSet().calls++;
      return this.integration.run(this.policy, work, callOptions, setup).then(this.returned, this.failed);
    };
    return id === undefined
      ? run()
      : this.once(JSON.stringify([handler, callOptions.partition, id]), run, callOptions, tracker);
  }

  send(
    handler: string,
    input: unknown,
    options: MessageOptions | undefined,
    sender: SenderInfo,
  ): Promise<Delivery> {
    const { reporter } = this.integration;
    return new Promise((resolve, reject) => {
      let status: Delivery['status'] | undefined;
      let conclude: (outcome: Awaited<Delivery['outcome']>) => void;
      const outcome: Delivery['outcome'] = new Promise((settle) => (conclude = settle));
      const arrived = (reported: Delivery['status']): void =>
        resolve({ status: (status ??= reported), outcome });
      const ended = (how: Awaited<Delivery['outcome']>): void => (conclude(how), arrived('dropped'));
      // It outlives whatever it is sent from, and so that one's deadline.
      this.integration
        .deadlineScope(undefined)(() =>
          this.call(handler, input, options, sender, { arrived, handled: () => conclude('handled') }),
        )
        .then(
          // Unless it has been handled, a fallback or a cache has answered in the kernel's place.
          () => ended(status === undefined ? 'dropped' : 'failed'),
          (error: unknown) => {
            const reason = shedReasons.get(error as object);
            if (status === undefined && reason !== 'dropped') return reject(error);
            if (reason === undefined) reporter.fault(`A one-way message to "${this.name}"`, error);
            ended(reason === undefined || reason === 'rejected' ? 'failed' : reason);
          },
        );
      // A queue of the policy's may be waiting for the very handler that sends.
      if (!sender.mayBlock) reporter.clock.setTimer(0, () => arrived('queued'));
    });
  }

  private readonly returned = (value: unknown): unknown => {
    this.replicaSet().callEnded();
    return value;
  };

  private readonly failed = (error: unknown): never => {
    this.replicaSet().callEnded();
    throw error;
  };

  private once(
    id: string,
    run: () => Promise<unknown>,
    options: CallOptions,
    tracker: Tracker | undefined,
  ): Promise<unknown> {
    const { originals } = this;
    const original = originals.get(id);
    if (original === undefined) {
      const result = run();
      originals.set(id, { signal: options.signal ?? undefined, result });
      if (originals.size > this.settings.mailbox.maxIds)
        originals.delete(originals.keys().next().value ?? '');
      result.catch(() => originals.get(id)?.result === result && originals.delete(id));
      return result;
    }
    this.duplicates++;
    tracker?.arrived('duplicate');
    const follow = (): Promise<unknown> =>
      original.result.then(
        (value) => (tracker?.handled(), value),
        // That the first caller has given up says nothing to this one.
        (error: unknown) =>
          original.signal?.aborted ||
          (error instanceof DeadlineExceededError && error.policyName === this.name)
            ? this.once(id, run, options, tracker)
            : Promise.reject(error),
      );
    // A call all the same, so that its own signal, deadline and timeout hold.
    return this.integration.run(none(), follow, options, {});
  }

  /** Gives a message's own options after checking, and those of its call. */
  private read(options: MessageOptions): readonly [MessageOptions, CallOptions] {
    const { replicas } = this.settings;
    const { id, correlationId, maxWait, replica, transfer, ...rest } = readCallOptions(options);
    const ofKey = typeof rest.key === 'string' ? replicaOf(rest.key, replicas) : undefined;
    const own = {
      id: id === undefined ? id : check('options.id', text, id),
      correlationId:
        correlationId === undefined ? undefined : check('options.correlationId', text, correlationId),
      maxWait: maxWait === undefined ? maxWait : check('options.maxWait', positiveDuration, maxWait),
      replica:
        replica === undefined ? ofKey : check('options.replica', wholeNumber(0, replicas - 1), replica),
      transfer: transfer === undefined ? transfer : check('options.transfer', transferRule, transfer),
    };
    return [own, { ...rest, name: this.name }];
  }

  private refuseHandler(handler: unknown): never {
    const { name: policyName } = this;
    const advice = suggest(String(handler), [...this.scopes.keys()]);
    throw new ConfigurationError(`The kernel "${policyName}" has no handler ${show(handler)}. ${advice}`, {
      policyName,
    });
  }
}
