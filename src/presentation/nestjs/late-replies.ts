import type { AbstractHttpAdapter } from '@nestjs/core';
import { stateOf } from '../http/incoming/request-state';
import { whenReplying } from '../http/incoming/response-events';

interface Fastify {
  addHook?(name: 'preHandler', hook: (request: object, reply: object, done: () => void) => void): unknown;
}

/** Tells `protect` that a handler which it has given up on has ended, so that its slot is freed. */
export function noteLateReply(request: unknown): void {
  const handler = stateOf(request)?.handler;
  if (handler?.isRunning === false) handler.seemsOver();
}

/** As middleware, `protect` sees only Node's response, to which Fastify passes no reply once it has ended. */
export function watchLateReplies(adapter: AbstractHttpAdapter): void {
  adapter.getInstance<Fastify | undefined>()?.addHook?.('preHandler', (request, reply, done) => {
    if (stateOf(request) !== undefined) whenReplying(reply, ['send'], () => noteLateReply(request));
    done();
  });
}
