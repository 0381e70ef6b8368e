import { readCallOptions, type CallOptions } from '../../domain/call-options';
import { ConfigurationError } from '../../domain/errors';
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
import { unclonable } from './error-data';
import type { Delivery } from './kernel';
import { shedReasons } from './mailbox';
import { HAS_FOREIGN_DEADLINE, Message, type Envelope, type Sink, type Tracker } from './message';
import { OncePerId } from './once-per-id';
import type { ReplicaSet } from './replica-set';
import type { RememberedIds } from './state/remembered-ids';

/** What a message gets from the handler that sends it. */
export interface SenderInfo {
  readonly hops: number;
  readonly mayBlock: boolean;
}

export const FROM_HOST: SenderInfo = { hops: 0, mayBlock: true };

/** The option that marks one replica's part of a computation, for which no fallback or cached value can stand. */
export const IS_PART = Symbol('isPart');

/** The option that takes what a handler yields. */
export const SINK = Symbol('sink');

type Marks = MessageOptions & { [IS_PART]?: unknown; [SINK]?: Sink; [HAS_FOREIGN_DEADLINE]?: boolean };

const withoutStandIns: NonNullable<CallSetup['adapt']> = (stack) =>
  stack.filter(({ policy }) => !answersForWork(policy));
/** Two attempts at once would both yield. */
const forStreams: CallSetup['adapt'] = (stack) =>
  withoutStandIns(stack).filter(({ policy }) => policy.kind !== 'hedge');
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
  readonly once: OncePerId;
  /** Set once no more attempts are taken. */
  refusal: (() => Error) | undefined = undefined;
  private readonly policy: ResiliencePolicy<unknown>;
  private readonly noOptions: readonly [MessageOptions, CallOptions];

  constructor(
    private readonly name: string,
    private readonly settings: LaunchSettings,
    private readonly replicaSet: () => ReplicaSet,
    private readonly integration: IntegrationHost,
    ids: RememberedIds,
  ) {
    this.once = new OncePerId(name, integration, ids);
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
      envelope.id === undefined
        ? new Promise((resolve, reject) => this.post(new Message(envelope, context, resolve, reject)))
        : this.once.attempt(envelope.id, envelope, context, this.post, this.replicaSet().hasState);
    const keyScope =
      this.scopes.get(handler) ?? (handler === REDUCE_HANDLER ? handler : this.refuseHandler(handler));
    const [{ id, correlationId, maxWait, replica, transfer }, callOptions] =
      options === undefined ? this.noOptions : this.read(options);
    const { hops, mayBlock } = sender;
    const marks: Marks | undefined = options;
    const envelope: Envelope = {
      handler,
      input: this.copyOf(input, transfer, handler),
      id: id && JSON.stringify([handler, callOptions.partition, id]),
      sink: marks?.[SINK],
      hasOwnDeadline: callOptions.deadline !== undefined && !marks?.[HAS_FOREIGN_DEADLINE],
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
    // So that its caller gets the error of the attempt that had the buffers, or has yielded.
    const factsOf = (transfer ?? envelope.sink) && ((): OutcomeFacts => ({ repeatable: !envelope.isSpent }));
    const adapt = envelope.sink ? forStreams : marks?.[IS_PART] ? withoutStandIns : undefined;
    const setup = { keyScope, factsOf, adapt };
    const run = (): Promise<unknown> => {
      this.replicaSet().calls++;
      return this.integration.run(this.policy, work, callOptions, setup).then(this.returned, this.failed);
    };
    return envelope.id === undefined ? run() : this.once.call(envelope.id, run, callOptions, tracker);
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

  private readonly post = (message: Message): void =>
    this.refusal === undefined ? this.replicaSet().post(message) : message.fail(this.refusal());

  /** It may wait, be tried again or be handed to another worker, and must stay as it was sent. */
  private copyOf(input: unknown, transfer: readonly object[] | undefined, handler: string): unknown {
    try {
      return this.replicaSet().env.platform.copy(input, transfer);
    } catch (error) {
      throw unclonable(`The input of "${this.name}".${handler}`, error, this.name);
    }
  }

  private readonly returned = (value: unknown): unknown => {
    this.replicaSet().callEnded();
    return value;
  };

  private readonly failed = (error: unknown): never => {
    this.replicaSet().callEnded();
    throw error;
  };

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
