import { types } from 'node:util';
import { isFromHoldfast } from '../../serving/refusals';
import { stateOf } from './request-state';

type Handler = (request: unknown, response: unknown, next?: (error: unknown) => void) => unknown;

interface ExpressRoute {
  readonly stack?: readonly { handle: Handler }[];
}

const followed = new WeakSet<object>();

/** A proxy, so that the handler keeps its name, and the number of parameters by which Express tells its kind. */
const following: ProxyHandler<Handler> = {
  apply(handler, self, given: Parameters<Handler>) {
    const outcome: unknown = Reflect.apply(handler, self, given);
    const [request, , next] = given;
    const running = types.isPromise(outcome) ? stateOf(request)?.handler : undefined;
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

function follow(route: ExpressRoute | undefined): void {
  if (!Array.isArray(route?.stack)) return;
  for (const layer of route.stack as NonNullable<ExpressRoute['stack']>) {
    if (followed.has(layer) || layer.handle.length > 3) continue;
    followed.add(layer);
    layer.handle = new Proxy(layer.handle, following);
  }
}

const ROUTE = Symbol('holdfast.route');
const routeProperty: PropertyDescriptor & ThisType<{ [ROUTE]?: ExpressRoute }> = {
  enumerable: true,
  configurable: true,
  get() {
    return this[ROUTE];
  },
  set(route: ExpressRoute | undefined) {
    follow((this[ROUTE] = route));
  },
};

/** Express's `next()` does not say when a handler has ended, so the handlers of a request's routes are made to. */
export function followExpressHandlers(request: { app?: unknown; route?: ExpressRoute }): void {
  if (typeof request.app !== 'function' || ROUTE in request) return;
  const { route } = request;
  Object.defineProperty(request, 'route', routeProperty).route = route;
}
