import type { IncomingMessage, ServerResponse } from 'node:http';
import type { Http2ServerRequest, Http2ServerResponse } from 'node:http2';
import { hostOf } from '../../../application/calls/contract/integration';
import type { ResilienceOrchestrator } from '../../../application/calls/contract/orchestrator';
import { sendAnswer, type Answer } from './answer';
import { followExpressHandlers } from './express-handlers';
import { mute } from './muted-response';
import { ProtectedRequest } from './protected-request';
import { Route } from './route';
import { routeShape, type RouteOptions } from './route-options';

class ProtectedNodeRequest extends ProtectedRequest {
  constructor(
    route: Route,
    request: IncomingMessage,
    response: ServerResponse,
    protected readonly proceed: () => unknown,
  ) {
    super(route, request, response, request);
  }

  protected setHeader(name: string, value: string): void {
    this.response.setHeader(name, value);
  }

  protected answer(answer: Answer, isLate: boolean): void {
    // Express destroys the socket if the handler fails later, and it must not be serving another request by then.
    if (isLate && this.request.httpVersionMajor === 1) this.setHeader('connection', 'close');
    sendAnswer(this.response, answer);
    if (isLate) mute(this.response);
  }
}

/** Middleware for Express, `node:http` and `node:http2` that puts what follows it under a policy. It answers refusals itself. */
export function protect<R extends IncomingMessage | Http2ServerRequest = IncomingMessage>(
  orchestrator: ResilienceOrchestrator,
  options: RouteOptions<R>,
): (
  request: R | Http2ServerRequest,
  response: ServerResponse | Http2ServerResponse,
  next: () => unknown,
) => void {
  const route = new Route(hostOf(orchestrator, `protect's first argument`), routeShape.make(options));
  return (request, response, next) => {
    followExpressHandlers(request as object);
    new ProtectedNodeRequest(route, request as IncomingMessage, response as ServerResponse, () =>
      next(),
    ).begin();
  };
}
