import type { IncomingHttpHeaders, IncomingMessage, OutgoingHttpHeaders, ServerResponse } from 'node:http';
import { Readable } from 'node:stream';
import { hostOf, orchestratorRule } from '../../../application/calls/contract/integration';
import type { ResilienceOrchestrator } from '../../../application/calls/contract/orchestrator';
import { invalid } from '../../../domain/options/complaints';
import { isRecord, oneOf } from '../../../domain/options/rules';
import { contradiction, Shape } from '../../../domain/options/shape';
import { sendAnswer, STALE_HEADERS, type Answer } from './answer';
import { mute } from './muted-response';
import { ProtectedRequest } from './protected-request';
import { answerTo, stateOf } from './request-state';
import { departureListeners, whenReplying } from './response-events';
import { Route } from './route';
import { routeRules, routeShape, type RouteOptions } from './route-options';

/** A Fastify request, by its shape. */
export interface FastifyRequestLike {
  readonly raw: IncomingMessage;
  readonly headers: IncomingHttpHeaders;
  readonly ip: string;
  readonly url?: string;
  readonly method?: string;
}

/** The options of `fastifyResilience`. A `policy` here covers every route that has none in `config.resilience`. */
export interface FastifyResilienceOptions extends Partial<RouteOptions<FastifyRequestLike>> {
  readonly orchestrator: ResilienceOrchestrator;
  /** When the policy begins. `'preHandler'` lets `client` see who has logged in. Default: `'onRequest'`. */
  readonly hook?: 'onRequest' | 'preHandler';
}

/** Marks a scope with the plugin's latest registration in it. Inner scopes inherit the mark. */
const INNERMOST = Symbol('holdfast');

interface RouteConfig {
  readonly method: string | string[];
  readonly url: string;
  readonly resilience?: unknown;
}

interface Request extends FastifyRequestLike {
  readonly server: Instance;
  readonly routeOptions: { readonly config: RouteConfig };
}

interface Reply {
  readonly raw: ServerResponse;
  code(status: number): Reply;
  header(name: string, value: string): Reply;
  headers(values: object): Reply;
  getHeaders(): OutgoingHttpHeaders;
  removeHeader(name: string): Reply;
  send(body: unknown): Reply;
}

type Handler = (this: unknown, ...given: unknown[]) => unknown;

interface Declared extends RouteConfig {
  readonly config?: { readonly resilience?: unknown };
  handler: Handler;
  errorHandler?: (error: unknown, request: Request, reply: Reply) => unknown;
}

interface Instance {
  [INNERMOST]?: object;
  addHook(name: 'onRoute', hook: (route: Declared) => void): unknown;
  addHook(name: string, hook: (request: Request, reply: Reply, done: () => void) => void): unknown;
}

const shape = new Shape<FastifyResilienceOptions>('fastifyResilience', {
  rules: {
    orchestrator: orchestratorRule,
    hook: oneOf('onRequest', 'preHandler'),
    ...routeRules,
  },
  required: ['orchestrator'],
});

function send(reply: Reply, { status, headers, bytes }: Answer): void {
  for (const name of STALE_HEADERS) reply.removeHeader(name);
  // As bytes, which neither a route's serializer nor its schema touches.
  reply.code(status).headers(headers).send(bytes);
}

class ProtectedFastifyRequest extends ProtectedRequest {
  constructor(
    route: Route,
    request: Request,
    private readonly reply: Reply,
    protected readonly proceed: () => void,
  ) {
    super(route, request.raw, reply.raw, request);
  }

  // Not on the raw response, where one header puts Node's writeHead on its slow path.
  protected setHeader(name: string, value: string): void {
    this.reply.header(name, value);
  }

  protected answer(answer: Answer, isLate: boolean): void {
    const { reply, response } = this;
    if (!isLate) return send(reply, answer);
    // Past Fastify, which may be in the middle of the handler's own reply.
    for (const [name, value] of Object.entries(reply.getHeaders()))
      if (value !== undefined) response.setHeader(name, value);
    sendAnswer(response, answer);
    mute(response);
  }

  protected override abandon(hadReplied: boolean): void {
    const { handler } = this.state;
    super.abandon(hadReplied);
    // Fastify starts no handler for a request that has been answered, nor for one whose body it can no longer read.
    const { request, response } = this;
    const isBodyLost = !request.readableEnded && request.headers['content-type'] !== undefined;
    if (!this.state.isHandlerCalled && (response.writableEnded || isBodyLost)) handler.stop();
    whenReplying(this.reply, ['send'], (payload) => {
      // Fastify drops a second reply, and a stream would keep its file open.
      if (response.writableEnded && payload instanceof Readable) payload.destroy();
      handler.stop();
    });
  }
}

/** Hands any other error on to the application's own handler. */
function answerOurErrors(error: unknown, request: Request, reply: Reply): Promise<never> | undefined {
  const answer = answerTo(error, stateOf(request));
  // Fastify sends what an error handler throws as a normal reply, unless it is an `Error`. It never does so with a rejection.
  if (answer === undefined) return Promise.reject(error);
  send(reply, answer);
  return undefined;
}

/** Makes a handler say when it has ended. */
function followed(handler: Handler): Handler {
  function following(this: unknown, ...given: unknown[]): unknown {
    const state = stateOf(given[0]);
    if (state === undefined) return handler.apply(this, given);
    state.isHandlerCalled = true;
    state.listenersBefore = departureListeners((given[0] as Request).raw, (given[1] as Reply).raw);
    const outcome = handler.apply(this, given);
    state.handler.follow(outcome, true);
    return outcome;
  }
  return Object.defineProperty(following, 'name', { value: handler.name });
}

function install(instance: Instance, options: FastifyResilienceOptions): void {
  const { orchestrator, hook = 'onRequest', name, policy, policyFor, ...common } = shape.make(options);
  const integration = hostOf(orchestrator, 'fastifyResilience.orchestrator');
  const routeFor = (given: object, label?: string): Route =>
    new Route(integration, routeShape.make({ ...common, ...given }), label);
  if (policyFor !== undefined && policy === undefined)
    contradiction('fastifyResilience.policyFor needs a policy beside it');
  const general = policy && routeFor({ name, policy, policyFor });
  const routes = new WeakMap<object, Map<string, Route>>();
  instance[INNERMOST] = routes;

  function ownRoute(own: unknown, { method, url }: RouteConfig): Route | undefined {
    if (own === undefined) return general;
    if (own === false) return undefined;
    if (!isRecord(own))
      throw invalid(`config.resilience of ${url}`, 'an object with a policy, or false', own);
    // A GET and the HEAD that comes with it are one route.
    const label = `${String(method === 'HEAD' ? 'GET' : method)} ${url}`;
    const known = routes.get(own) ?? new Map<string, Route>();
    const route =
      known.get(label) ??
      (method === 'HEAD' ? known.get(label.replace(/\/$/, '')) : undefined) ??
      routeFor(own, label);
    routes.set(own, known.set(label, route));
    return route;
  }

  instance.addHook('onRoute', (route) => {
    ownRoute(route.config?.resilience, route);
    route.handler = followed(route.handler);
    route.errorHandler ??= answerOurErrors;
  });
  // Not a hook on each route: onRoute misses those declared before the plugin has loaded, which would go unprotected.
  const byConfig = new WeakMap<RouteConfig, Route | null>();
  instance.addHook(hook, (request, reply, done) => {
    const { config } = request.routeOptions;
    let route = byConfig.get(config);
    if (route === undefined) {
      // A route's own policy must run once, however many scopes around it have the plugin.
      const isOurs = config.resilience === undefined || request.server[INNERMOST] === routes;
      byConfig.set(config, (route = (isOurs ? ownRoute(config.resilience, config) : undefined) ?? null));
    }
    if (route === null) done();
    else new ProtectedFastifyRequest(route, request, reply, done).begin();
  });
}

/** A Fastify plugin that puts routes under a policy, and answers Holdfast's errors with 429, 503 and 504. */
export function fastifyResilience(fastify: object, options: FastifyResilienceOptions): Promise<void> {
  return new Promise((resolve) => resolve(install(fastify as Instance, options)));
}

Object.assign(fastifyResilience, {
  // Its hooks belong to the scope that registers it, not to one of its own.
  [Symbol.for('skip-override')]: true,
  [Symbol.for('plugin-meta')]: { name: 'holdfast', fastify: '5.x' },
});
