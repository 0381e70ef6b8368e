import type { IncomingMessage, ServerResponse } from 'node:http';
import type { KernelRuntime } from '../../application/kernels/kernel';
import { CancelledError } from '../../domain/errors';
import { Shape } from '../../domain/options/shape';
import { askedDeadline, DEADLINE_HEADER } from '../http/deadline-header';
import { sendAnswer, standardAnswer } from '../http/incoming/answer';
import { INTERNAL_ERROR, problemOf, problemWith } from '../http/incoming/problem';
import { pathOf, prefixRule, sendJson, withoutLastSlash } from '../http/json-routes';
import { Gateway, parseJson, RequestFault, tooLarge } from './gateway';
import {
  GATEWAY_DEFAULTS,
  gatewayRules,
  type GatewaySettings,
  type KernelServiceOptions,
} from './gateway-options';

const shape = new Shape<GatewaySettings<unknown> & { readonly prefix: string }>('kernelHandler', {
  rules: { ...gatewayRules, prefix: prefixRule },
  defaults: { ...GATEWAY_DEFAULTS, prefix: '' },
  required: ['expose'],
});

/**
 * Serves `GET /kernels`, `GET /kernels/:id` and `POST /execute`, after `prefix`, for `node:http` and as Express
 * middleware. Without `next`, it answers other paths with 404.
 */
export function kernelHandler<R extends IncomingMessage = IncomingMessage>(
  runtime: KernelRuntime,
  options: KernelServiceOptions<R> & { readonly prefix?: string },
): (request: R, response: ServerResponse, next?: () => void) => void {
  const settings = shape.make(options);
  const gateway = new Gateway(runtime, settings);
  const prefix = withoutLastSlash(settings.prefix);

  async function answer(path: string | undefined, request: R, response: ServerResponse): Promise<object> {
    if (path === undefined) throw new RequestFault(404, 'There is no such route.');
    const caller = new AbortController();
    response.once('close', () => response.writableEnded || caller.abort(new CancelledError()));
    await gateway.admit(request);
    const methods = path === '/execute' ? ['POST'] : ['GET', 'HEAD'];
    if (!methods.includes(request.method ?? '')) {
      response.setHeader('Allow', methods.join(', '));
      throw new RequestFault(405, `This route takes ${methods.join(' or ')}.`);
    }
    if (path === '/kernels') return gateway.list();
    if (path !== '/execute') return gateway.describe(decoded(path.slice('/kernels/'.length)));
    const endsAt = performance.now() + askedDeadline(request.headers[DEADLINE_HEADER]?.toString());
    return gateway.execute(
      await bodyOf(request, settings.maxBodyBytes),
      caller.signal,
      endsAt - performance.now(),
    );
  }

  function refuse(error: unknown, response: ServerResponse): void {
    if (response.destroyed || response.headersSent) return;
    const problem =
      error instanceof RequestFault ? problemWith(error.status, error.message, error.code) : problemOf(error);
    if (problem === undefined) gateway.logFailure(error);
    sendAnswer(response, standardAnswer(problem ?? INTERNAL_ERROR));
  }

  return (request, response, next) => {
    const whole = pathOf(request);
    const path = whole.startsWith(prefix)
      ? /^\/(execute|kernels(\/.+)?)$/.exec(whole.slice(prefix.length))?.[0]
      : undefined;
    if (path === undefined && next !== undefined) return next();
    answer(path, request, response)
      .then((body) => sendJson(response, 200, body))
      .catch((error: unknown) => refuse(error, response));
  };
}

function decoded(name: string): string {
  try {
    return decodeURIComponent(name);
  } catch {
    throw new RequestFault(400, 'The path is not validly encoded.');
  }
}

function bodyOf(request: IncomingMessage & { readonly body?: unknown }, maxBytes: number): unknown {
  // A browser sends other types to any site without asking.
  if (!/^application\/json\s*(;|$)/i.test(request.headers['content-type'] ?? ''))
    throw new RequestFault(415, 'The request must be application/json.');
  if (Number(request.headers['content-length']) > maxBytes) throw tooLarge(maxBytes);
  // A body parser has been there first.
  if (request.readableEnded) return request.body;
  return new Promise<string>((resolve, reject) => {
    const chunks: Buffer[] = [];
    let bytes = 0;
    // What comes past the limit is read and thrown away, or the client might never get to read the answer.
    request.on('data', (chunk: Buffer) => {
      if ((bytes += chunk.length) <= maxBytes) chunks.push(chunk);
      else if (chunks.splice(0).length > 0 || bytes === chunk.length) reject(tooLarge(maxBytes));
    });
    request.on('end', () => resolve(Buffer.concat(chunks).toString())).on('error', reject);
  }).then(parseJson);
}
