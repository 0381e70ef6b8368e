import type { IncomingMessage, ServerResponse } from 'node:http';
import { hostOf } from '../../../application/calls/contract/integration';
import type { ResilienceOrchestrator } from '../../../application/calls/contract/orchestrator';
import { ServedPolicy } from '../../serving/served-policy';
import { mute } from './muted-response';
import { sendProblem, type Problem } from './problem';
import { routeShape, type RouteOptions } from './route-options';
import { ProtectedRequest, type Route } from './protected-request';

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

  protected answer(problem: Problem, isLate: boolean): void {
    // Express destroys the socket if the handler fails later, and it must not be serving another request by then.
    if (isLate && this.response.req.httpVersionMajor === 1) this.setHeader('connection', 'close');
    sendProblem(this.response, problem);
    if (isLate) mute(this.response);
  }
}

/**
 * Middleware for Express and `node:http` that puts what follows it under a policy. A slot is held until the response
 * ends or the client leaves. It answers refusals itself, and never passes an error to `next`.
 */
export function protect<R extends IncomingMessage = IncomingMessage>(
  orchestrator: ResilienceOrchestrator,
  options: RouteOptions<R>,
): (request: R, response: ServerResponse, next: () => unknown) => void {
  const integration = hostOf(orchestrator, `protect's first argument`);
  const settings = routeShape.make(options);
  const route = { settings, served: new ServedPolicy(integration, settings, 'http') };
  return (request, response, next) =>
    new ProtectedNodeRequest(route, request, response, () => next()).begin();
}
