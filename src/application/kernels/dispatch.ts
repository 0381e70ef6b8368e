import { ConfigurationError } from '../../domain/errors';
import type { Work } from '../../domain/execution-context';
import type { MessageOptions } from '../../domain/kernels/definition';
import type { LaunchSettings } from '../../domain/kernels/launch-options';
import { show, suggest } from '../../domain/options/complaints';
import { anyThat, check, positiveDuration, text, wholeNumber } from '../../domain/options/rules';
import { named, none } from '../../domain/policies/composition';
import type { ResiliencePolicy } from '../../domain/policies/policy';
import type { Backstage } from '../backstage';
import { Call, readCallOptions } from '../execution/call';
import type { StrategyContext } from '../strategy';
import type { Crew } from './crew';
import type { Delivery } from './kernel';
import { fates } from './mailbox';
import { Message, type Envelope } from './message';

/** What a message gets from the handler that sends it. */
export interface Lineage {
  readonly hops: number;
  readonly mayBlock: boolean;
}

export const FROM_HOST: Lineage = { hops: 0, mayBlock: true };

const NO_OPTIONS: MessageOptions = {};
const transferRule = anyThat<readonly object[]>('an array of buffers or ports', Array.isArray);

let numbered = 0;

/** Turns calls to a kernel into messages: one for each attempt that its policy makes. */
export class Dispatch {
  /** By handler: what keeps its cached values apart from another's. */
  readonly scopes = new Map<string, string>();
  duplicates = 0;
  /** Set once no more attempts are taken. */
  refusal: (() => Error) | undefined = undefined;
  private readonly policy: ResiliencePolicy<unknown>;
  /** The results by message id, oldest first. One that fails is forgotten, so that it can be sent again. */
  private readonly known = new Map<string, Promise<unknown>>();

  constructor(
    private readonly name: string,
    private readonly settings: LaunchSettings,
    private readonly crew: () => Crew,
    private readonly backstage: Backstage,
  ) {
    this.policy = settings.policy ?? named(name, none());
    backstage.planner.planFor(this.policy, { name });
  }

  /** It throws only for a mistake in its arguments. `onQueued` is told of a duplicate too. */
  call(
    handler: string,
    input: unknown,
    options: MessageOptions | undefined,
    lineage: Lineage,
    onQueued?: (isDuplicate?: boolean) => void,
  ): Promise<unknown> {
    const { backstage, name } = this;
    const work = (context: StrategyContext): Promise<unknown> =>
      new Promise((resolve, reject) => {
        if (this.refusal === undefined) this.crew().post(new Message(envelope, context, resolve, reject));
        else reject(this.refusal());
      });
    const call = new Call(backstage.reporter, name, work as Work<unknown>);
    call.keyScope = this.scopes.get(handler) ?? this.refuseHandler(handler);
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
      onQueued,
    };
    return id === undefined
      ? backstage.run(call, this.policy)
      : this.once(`${handler.length}:${handler}${id}`, call, onQueued);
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
      const tell = (news: Delivery['status']): void => resolve({ status: (status ??= news), outcome });
      // It outlives whatever it is sent from, and so that one's deadline.
      runtime
        .withoutAmbient(() =>
          this.call(handler, input, options, lineage, (isDuplicate) =>
            tell(isDuplicate ? 'duplicate' : 'queued'),
          ),
        )
        .then(
          // A fallback or a cache may have answered in the kernel's place.
          () => (conclude(status === undefined ? 'dropped' : 'handled'), tell('dropped')),
          (error: unknown) => {
            const fate = fates.get(error as object);
            if (status === undefined && fate !== 'dropped') return reject(error);
            if (fate === undefined) reporter.fault(`A one-way message to "${this.name}"`, error);
            conclude(fate === undefined || fate === 'rejected' ? 'failed' : fate);
            tell('dropped');
          },
        );
    });
  }

  private once(
    id: string,
    call: Call,
    onQueued: ((isDuplicate: boolean) => void) | undefined,
  ): Promise<unknown> {
    const { known, backstage } = this;
    const earlier = known.get(id);
    if (earlier !== undefined) {
      this.duplicates++;
      onQueued?.(true);
      // A call all the same, so that its own signal, deadline and timeout hold.
      call.work = () => earlier;
      return backstage.run(call, none());
    }
    const result = backstage.run(call, this.policy);
    known.set(id, result);
    if (known.size > this.settings.mailbox.maxIds) known.delete(known.keys().next().value ?? '');
    result.catch(() => known.get(id) === result && known.delete(id));
    return result;
  }

  /** Gives the call its own options, and returns the others after checking. */
  private read(options: MessageOptions, call: Call): MessageOptions {
    const { replicas } = this.settings;
    const { id, correlationId, maxWait, replica, transfer, ...rest } = readCallOptions(options);
    call.apply(rest);
    call.name = this.name;
    const ofKey = call.key === undefined ? undefined : hashOf(call.key) % replicas;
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

/** FNV-1a, and then mixed so that its low bits are as good as its high. Stored checkpoints depend on which replica has which key, so it never changes. */
function hashOf(key: string): number {
  let hash = 0x811c9dc5;
  for (let index = 0; index < key.length; index++) hash = Math.imul(hash ^ key.charCodeAt(index), 0x01000193);
  hash = Math.imul(hash ^ (hash >>> 16), 0x85ebca6b);
  hash = Math.imul(hash ^ (hash >>> 13), 0xc2b2ae35);
  return (hash ^ (hash >>> 16)) >>> 0;
}
