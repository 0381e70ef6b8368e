import { Client, Metadata, status, type ClientUnaryCall, type ServiceError } from '@grpc/grpc-js';
import type { OutcomeFacts } from '../../application/calls/contract/call-setup';
import { hostOf } from '../../application/calls/contract/integration';
import type { ResilienceOrchestrator } from '../../application/calls/contract/orchestrator';
import type { Step, StrategyContext } from '../../application/calls/contract/strategy';
import type { CallOptions } from '../../domain/call-options';
import { TimeoutError } from '../../domain/errors';
import { invalid } from '../../domain/options/complaints';
import { anyThat, isRecord, wholeNumber } from '../../domain/options/rules';
import { Shape } from '../../domain/options/shape';
import { checkPolicy } from '../../domain/policies/composition';
import type { ResiliencePolicy } from '../../domain/policies/policy';
import { standard } from '../../domain/presets/stacks';
import { nameOf, policyRules } from '../policy-options';
import { codeOf, fromDownstream, markIfAnswer } from './statuses';

/** The options of `resilientClient`. */
export interface ClientOptions<F = never> {
  /** Default: `presets.standard()`. */
  readonly policy?: ResiliencePolicy<F>;
  /** The name for state, events and metrics. Default: that of a `named` policy, or the service's full name. */
  readonly name?: string;
  /** The statuses after which a call is repeated. A timeout counts as `DEADLINE_EXCEEDED`. Default: `UNAVAILABLE`. */
  readonly retryOn?: readonly status[];
}

/** The options of one unary call. */
export interface UnaryOptions extends CallOptions {
  readonly metadata?: Metadata;
}

/** A client's unary methods, each returning a promise. `F` is what the policy's fallback gives. */
export type ResilientClient<C, F = never> = {
  readonly [
    K in Exclude<keyof C, keyof Client> as C[K] extends (...args: never) => ClientUnaryCall
      ? C[K] extends (...args: never) => NodeJS.ReadableStream | NodeJS.WritableStream
        ? never
        : K
      : never
  ]: C[K] extends (request: infer Request, ...rest: infer Rest) => unknown
    ? (
        request: Request,
        options?: UnaryOptions,
      ) => Promise<
        | F
        | (Required<Rest> extends [...unknown[], (error: never, response: infer Response) => unknown]
            ? NonNullable<Response>
            : unknown)
      >
    : never;
};

type Callback = (error: ServiceError | null, response: unknown) => void;

interface UnaryMethod {
  (request: unknown, metadata: Metadata, options: { deadline?: number }, callback: Callback): ClientUnaryCall;
  readonly path: string;
}

/** grpc-js keeps a deadline in whole milliseconds, and on another clock. */
const DEADLINE_SLACK_MS = 10;

const aStatus = wholeNumber(status.CANCELLED, status.UNAUTHENTICATED);
const shape = new Shape<ClientOptions<unknown>>('resilientClient', {
  rules: {
    ...policyRules,
    retryOn: anyThat(
      'an array of statuses, such as [status.UNAVAILABLE]',
      (value) => Array.isArray(value) && value.every((code) => aStatus.read(code) !== undefined),
    ),
  },
});

function unaryMethodsOf(client: Client): [string, UnaryMethod][] {
  const methods: [string, UnaryMethod][] = [];
  for (
    let link: unknown = client;
    link !== Client.prototype && isRecord(link);
    link = Object.getPrototypeOf(link)
  ) {
    for (const [key, { value }] of Object.entries(Object.getOwnPropertyDescriptors(link))) {
      const { requestStream, responseStream } = (value ?? {}) as Record<string, unknown>;
      if (typeof value === 'function' && requestStream === false && responseStream === false)
        methods.unshift([key, value as UnaryMethod]);
    }
  }
  return methods;
}

/** Wraps the unary methods of a grpc-js client, so that each runs under a policy and passes its deadline on. */
export function resilientClient<C extends Client, F = never>(
  orchestrator: ResilienceOrchestrator,
  client: C,
  options?: ClientOptions<F>,
): ResilientClient<C, F> {
  const integration = hostOf(orchestrator, `resilientClient's first argument`);
  const { retryOn = [status.UNAVAILABLE], ...settings } = shape.make(options);
  const policy = checkPolicy(settings.policy ?? standard());
  const methods = unaryMethodsOf(client);
  if (methods.length === 0)
    throw invalid(`resilientClient's second argument`, 'a grpc-js client with unary methods', client);

  function factsOf(error: unknown): OutcomeFacts | undefined {
    const code = error instanceof TimeoutError ? status.DEADLINE_EXCEEDED : codeOf(error);
    return code === undefined ? undefined : { repeatable: retryOn.includes(code) };
  }

  function attempt(
    method: UnaryMethod,
    request: unknown,
    metadata: Metadata,
    context: StrategyContext,
  ): Promise<unknown> {
    const { deadline } = context;
    return new Promise((resolve, reject) => {
      const endsAt = deadline && Date.now() + Math.ceil(deadline.remaining());
      const running = method.call(
        client,
        request,
        metadata.clone(),
        { deadline: endsAt },
        (error, response) => {
          // Our own timer is about to fire, and only it knows whether the caller or the server is to blame.
          const isOurs =
            error?.code === status.DEADLINE_EXCEEDED &&
            (deadline?.remaining() ?? Infinity) < DEADLINE_SLACK_MS;
          if (isOurs && context.cancellation === undefined) return;
          watch.stop();
          if (!error) return resolve(response);
          fromDownstream.add(error);
          if (!retryOn.includes(error.code)) markIfAnswer(error, integration.meanings);
          reject(
            Object.defineProperty(error, 'retryAfterMs', {
              value: integration.meanings.of(error).retryAfterMs,
            }),
          );
        },
      );
      const watch = context.watch(
        ({ reason, sparesWork }) => sparesWork || (running.cancel(), reject(reason)),
      );
    });
  }

  const wrap = (method: UnaryMethod) => {
    const name = nameOf({ ...settings, policy }) ?? method.path.split('/')[1] ?? method.path;
    return async (
      request: unknown,
      { metadata = new Metadata(), ...callOptions }: UnaryOptions = {},
    ): Promise<unknown> => {
      if (typeof metadata.clone !== 'function') throw invalid('options.metadata', 'a Metadata', metadata);
      const work: Step = (context) => attempt(method, request, metadata, context);
      // The methods share their state, but one must never get another's cached value.
      const setup = {
        keyScope: method.path,
        factsOf,
        isNameDefault: (callOptions.name ?? settings.name) === undefined,
      };
      return integration.run(policy, work, { ...callOptions, name: callOptions.name ?? name }, setup);
    };
  };
  return Object.fromEntries(methods.map(([key, method]) => [key, wrap(method)])) as ResilientClient<C, F>;
}
