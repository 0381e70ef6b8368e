import type { CallOptions } from '../../domain/call-options';
import { DeadlineExceededError } from '../../domain/errors';
import { none } from '../../domain/policies/composition';
import type { IntegrationHost } from '../calls/contract/integration';
import type { StrategyContext } from '../calls/contract/strategy';
import { Message, type Envelope, type Tracker } from './message';
import type { Remembered, RememberedIds } from './state/remembered-ids';

/** Lets the messages with one id have their effect once, however many calls and attempts bring them. */
export class OncePerId {
  duplicates = 0;
  /** The first call with each id, while it lasts. */
  private readonly originals = new Map<string, { signal?: AbortSignal; result: Promise<unknown> }>();
  /** The attempts that wait behind one which may yet have its effect. */
  private readonly underWay = new Map<string, Set<() => void>>();

  constructor(
    private readonly name: string,
    private readonly integration: IntegrationHost,
    private readonly ids: RememberedIds,
  ) {}

  /** A duplicate does not go through the kernel's policy. */
  call(
    id: string,
    run: () => Promise<unknown>,
    options: CallOptions,
    tracker: Tracker | undefined,
  ): Promise<unknown> {
    const { originals } = this;
    const [original, remembered] = [originals.get(id), this.ids.get(id)];
    if (original === undefined && remembered === undefined) {
      const result = run();
      const forget = (): boolean => originals.delete(id);
      originals.set(id, { signal: options.signal ?? undefined, result });
      result.then(forget, forget);
      return result;
    }
    this.duplicates++;
    tracker?.arrived('duplicate');
    const again = (): Promise<unknown> => this.call(id, run, options, tracker);
    const follow = (): Promise<unknown> | undefined =>
      original?.result.then(
        (value) => (tracker?.handled(), value),
        // That the first caller has given up says nothing to this one.
        (error: unknown) =>
          original.signal?.aborted ||
          (error instanceof DeadlineExceededError && error.policyName === this.name)
            ? again()
            : Promise.reject(error),
      ) ??
      (remembered && this.recall(remembered, tracker, again));
    // A call all the same, so that its own signal, deadline and timeout hold.
    return this.integration.run(none(), async () => follow(), options, {});
  }

  /** An earlier attempt that was given up may still be running. With `takesTurns`, this one waits to see whether that succeeds. */
  attempt(
    id: string,
    envelope: Envelope,
    context: StrategyContext,
    post: (message: Message) => void,
    takesTurns: boolean,
  ): Promise<unknown> {
    const again = (): Promise<unknown> => this.attempt(id, envelope, context, post, takesTurns);
    const [remembered, waiting] = [this.ids.get(id), this.underWay.get(id)];
    if (remembered !== undefined)
      return (this.duplicates++, this.recall(remembered, envelope.tracker, again));
    return new Promise((resolve, reject) => {
      if (context.cancellation !== undefined) return reject(context.cancellation.reason);
      if (waiting !== undefined) {
        const resume = (): void => (watch.stop(), resolve(Promise.resolve().then(again)));
        const watch = context.watch(({ reason }) => (waiting.delete(resume), reject(reason)));
        envelope.tracker?.arrived('duplicate');
        return void waiting.add(resume);
      }
      const message = new Message(envelope, context, resolve, reject);
      if (takesTurns) {
        const behind = new Set<() => void>();
        this.underWay.set(id, behind);
        message.onEnd = () => (this.underWay.delete(id), behind.forEach((resume) => resume()));
      }
      post(message);
    });
  }

  private async recall(
    remembered: Remembered,
    tracker: Tracker | undefined,
    otherwise: () => Promise<unknown>,
  ): Promise<unknown> {
    const committing = remembered.keeper.commit();
    if (committing !== undefined) await committing;
    // A crash may have taken its effect meanwhile.
    if (remembered.isRolledBack) return otherwise();
    const value = this.ids.resultOf(remembered);
    tracker?.handled();
    return value;
  }
}
