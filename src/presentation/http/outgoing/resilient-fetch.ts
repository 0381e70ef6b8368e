import { hostOf } from '../../../application/calls/contract/integration';
import type { ResilienceOrchestrator } from '../../../application/calls/contract/orchestrator';
import type { Classifying } from '../../../domain/failure-table';
import { callback, check, either, flag } from '../../../domain/options/rules';
import { Shape } from '../../../domain/options/shape';
import { checkPolicy } from '../../../domain/policies/composition';
import type { BuiltInPolicy, ResiliencePolicy } from '../../../domain/policies/policy';
import { standard } from '../../../domain/presets/stacks';
import { nameOf, policyRules } from '../../policy-options';
import { DEADLINE_HEADER, deadlineHeaderRule } from '../deadline-header';
import { Exchange, hasPassed, replyBehind, type Channel } from './exchange';
import { OriginPauses } from './origin-pauses';
import { sharesResponses, stacksFor, WITHOUT_PAUSES } from './origin-stack';
import { OutgoingRequest, type RequestSummary } from './outgoing-request';
import type { SharedResponse } from './shared-response';
import { changedBy, outdate } from './url-versions';

/** The options of `resilientFetch`. */
export interface FetchOptions {
  /** Its state is kept for each origin, except where it says `partitioned: false`. Default: `presets.standard()`. */
  readonly policy?: ResiliencePolicy<Response>;
  /** The name for state, events and metrics. Default: that of a `named` policy, or `'fetch'`. */
  readonly name?: string;
  /** Whether a request is safe to repeat. Undefined leaves it to the method and the `Idempotency-Key` header. */
  readonly idempotent?: boolean | ((request: RequestSummary) => boolean | undefined);
  /** Makes every request to an origin wait after one of them has got a 429. Default: false. */
  readonly pauseOn429?: boolean;
  /** Tells the server how long the attempt has, in `X-Deadline-Ms` or the header that you name. Default: false. */
  readonly deadlineHeader?: boolean | string;
  /** What sends the requests. Default: the global `fetch`. */
  readonly fetch?: typeof fetch;
}

const shape = new Shape<FetchOptions>('resilientFetch', {
  rules: {
    ...policyRules,
    idempotent: either(flag, callback()),
    pauseOn429: flag,
    deadlineHeader: deadlineHeaderRule,
    fetch: callback(),
  },
});

/** Returns a `fetch` that runs each request under a policy. When retries run out, it gives the last response. */
export function resilientFetch(orchestrator: ResilienceOrchestrator, options?: FetchOptions): typeof fetch {
  const integration = hostOf(orchestrator, `resilientFetch's first argument`);
  const settings = shape.make(options);
  const { idempotent, deadlineHeader } = settings;
  const policy = checkPolicy(settings.policy ?? standard());
  const name = nameOf({ ...settings, policy }) ?? 'fetch';
  const isNameDefault = settings.name === undefined;
  const channel: Channel = {
    clock: integration.clock,
    meanings: integration.meanings,
    fetch: settings.fetch,
    deadlineHeader: deadlineHeader === true ? DEADLINE_HEADER : deadlineHeader || undefined,
    pauses: settings.pauseOn429 ? new OriginPauses(integration.clock) : undefined,
  };
  const stacks = channel.pauses === undefined ? WITHOUT_PAUSES : stacksFor(channel.pauses);

  function isSafeToRepeat(request: OutgoingRequest): boolean {
    const answer = typeof idempotent === 'function' ? idempotent(request) : idempotent;
    return answer === undefined ? request.isIdempotent : check('What idempotent returns', flag, answer);
  }

  /** The write has been made, so a store that fails is only logged. */
  async function invalidate(
    subjects: string[],
    origin: string,
    layers: readonly BuiltInPolicy<unknown>[],
  ): Promise<void> {
    subjects.forEach(outdate);
    const shared = layers.filter((each) => each.kind === 'cache' && each.scope === 'cluster');
    await Promise.all(
      shared.flatMap((cache) =>
        subjects.map((subject) => orchestrator.cache(cache.name ?? name).invalidate(subject, origin)),
      ),
    ).catch((error: unknown) => integration.reporter.fault('The cache store', error));
  }

  async function exchangeFor(
    request: OutgoingRequest,
    isRepeatable: boolean,
    mayShare: boolean,
  ): Promise<Response> {
    // Looked up each time, since a named policy can be registered anew.
    const layers = integration.inspect(policy, name, { isNameDefault, adapt: stacks.sharing });
    const canShare = layers.some(sharesResponses);
    const key = mayShare && canShare ? request.sharingKey(settings.fetch) : undefined;
    const classifies = layers.some((each) => integration.meanings.applyTo(each as Classifying));
    const exchange = new Exchange(channel, request, key === undefined, classifies);
    const callOptions = {
      name,
      key,
      idempotent: isRepeatable,
      partition: request.url.origin,
      signal: request.signal,
    };
    const adapt = canShare && key === undefined ? stacks.personal : stacks.sharing;
    const setup = {
      isNameDefault,
      adapt,
      factsOf: exchange.factsOf,
      onPermit: channel.pauses?.permitKeeper(),
    };
    let reply: Response | SharedResponse | undefined;
    try {
      reply = (await integration.run(policy, (context) => exchange.attempt(context), callOptions, setup)) as
        Response | SharedResponse;
    } catch (error) {
      reply = replyBehind(error);
      if (reply === undefined) throw (exchange.end(), error);
    }
    const response = exchange.deliver(reply);
    if (response === undefined) return exchangeFor(request, isRepeatable, false);
    const changed = changedBy(request, response);
    if (changed.length > 0) await invalidate(changed, request.url.origin, layers);
    // A fallback's one value serves every caller, and a body can be read once.
    return layers.some((each) => each.kind === 'fallback' && each.value === response)
      ? response.clone()
      : response;
  }

  const earlierFetch = globalThis.fetch;
  return async (input, init) => {
    if (hasPassed(channel, init)) return earlierFetch(input, init);
    const request = new OutgoingRequest(input, init);
    const isSafe = isSafeToRepeat(request);
    const keeping = request.keepBody();
    if (keeping !== undefined) await keeping;
    return exchangeFor(request, isSafe && request.isResendable, true);
  };
}
