import type { IncomingMessage, ServerResponse } from 'node:http';
import { types } from 'node:util';
import { isFromHoldfast } from '../../serving/refusals';
import { stateOf } from './request-state';
import { departureListeners } from './response-events';

type Handler = (
  request: IncomingMessage,
  response: ServerResponse,
  next?: (error: unknown) => void,
) => unknown;

interface Layer {
  handle: Handler & Stacked;
}

/** A route or a router. */
interface Stacked {
  readonly stack?: readonly Layer[];
}

const followed = new WeakSet<object>();

/** A proxy, so that the handler keeps its name, and the number of parameters by which Express tells its kind. */
const following: ProxyHandler<Handler> = {
  apply(handler, self, given: Parameters<Handler>) {
    const [request, response, next] = given;
    const state = stateOf(request);
    if (state !== undefined) state.listenersBefore = departureListeners(request, response);
    const outcome: unknown = Reflect.apply(handler, self, given);
    const running = types.isPromise(outcome) ? state?.handler : undefined;
    if (running === undefined) return outcome;
    const settled = running.track(false);
    return (outcome as Promise<unknown>).then(settled, (error: unknown) => {
      settled();
      // Express 4 leaves a rejection unhandled, and a client that leaves must not end the process.
      if (next === undefined || !isFromHoldfast(error)) throw error;
      next(error);
    });
  },
};

function followLayer(layer: Layer): void {
  if (followed.has(layer) || layer.handle.length > 3) return;
  followed.add(layer);
  layer.handle = new Proxy(layer.handle, following);
}

function follow(route: Stacked | undefined): void {
  if (route?.stack instanceof Array) route.stack.forEach(followLayer);
}

/** How many layers each router had when it was last looked through. */
const lengths = new WeakMap<object, number>();

/** Middleware can be a handler too, as a GraphQL server is. Only an `async` one has anything to tell. */
function followMiddleware({ stack }: Stacked): void {
  if (!(stack instanceof Array) || lengths.get(stack) === stack.length) return;
  lengths.set(stack, stack.length);
  for (const layer of stack) {
    if (types.isAsyncFunction(layer.handle)) followLayer(layer);
    else followMiddleware(layer.handle);
  }
}

const ROUTE = Symbol('holdfast.route');
const routeProperty: PropertyDescriptor & ThisType<{ [ROUTE]?: Stacked }> = {
  enumerable: true,
  configurable: true,
  get() {
    return this[ROUTE];
  },
  set(route: Stacked | undefined) {
    follow((this[ROUTE] = route));
  },
};

/** Express's `next()` does not say when a handler has ended, so the handlers of a request's routes are made to. */
export function followExpressHandlers(request: { app?: unknown; route?: Stacked }): void {
  if (typeof request.app !== 'function' || ROUTE in request) return;
  const { route, app } = request as { route?: Stacked; app: { _router?: Stacked; router?: Stacked } };
  // Express 4 throws when `router` is read.
  followMiddleware(('_router' in app ? app._router : app.router) ?? {});
  Object.defineProperty(request, 'route', routeProperty).route = route;
}
