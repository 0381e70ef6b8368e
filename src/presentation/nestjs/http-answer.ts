import type { ServerResponse } from 'node:http';
import type { ArgumentsHost } from '@nestjs/common';
import type { AbstractHttpAdapter } from '@nestjs/core';
import { propertyOf } from '../../domain/thrown';
import { sendAnswer, STALE_HEADERS, type Answer } from '../http/incoming/answer';

/** Express's response or Fastify's reply. Nest on Fastify gives the filters of middleware Node's own instead. */
interface Reply {
  readonly status?: unknown;
  /** Set on a reply that has been taken out of Fastify's hands. */
  readonly sent?: boolean;
  removeHeader(name: string): unknown;
}

/** Undefined in the context of another library, which is of type `http` unless it says otherwise. */
export function nodeResponseOf(host: ArgumentsHost): ServerResponse | undefined {
  const reply: unknown = host.switchToHttp().getResponse();
  const response = propertyOf(reply, 'raw') ?? reply;
  return typeof propertyOf(response, 'writeHead') === 'function' ? (response as ServerResponse) : undefined;
}

/** Sends an answer, and says whether there was still time for that. */
export function answerOverHttp(answer: Answer, host: ArgumentsHost, adapter: AbstractHttpAdapter): boolean {
  const reply = host.switchToHttp().getResponse<Reply>();
  const response = nodeResponseOf(host);
  if (response === undefined || response.headersSent) {
    // Half a response must not pass for a whole one.
    if (response?.writableEnded === false) response.destroy();
    return false;
  }
  if (reply.status === undefined || reply.sent === true) {
    sendAnswer(response, answer);
    return true;
  }
  for (const name of STALE_HEADERS) {
    reply.removeHeader(name);
    response.removeHeader(name);
  }
  for (const [name, value] of Object.entries(answer.headers)) adapter.setHeader(reply, name, value);
  adapter.reply(reply, answer.bytes.toString(), answer.status);
  return true;
}
