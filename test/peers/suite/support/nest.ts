import 'reflect-metadata';
import http from 'node:http';
import { Module } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { ExpressAdapter } from '@nestjs/platform-express';
import { FastifyAdapter } from '@nestjs/platform-fastify';
import { createOrchestrator, policies } from 'holdfast';
import { HoldfastModule } from 'holdfast/nestjs';

export const PLATFORMS = Object.entries({ Express: ExpressAdapter, Fastify: FastifyAdapter });
export const QUIET = { logger: false, abortOnError: false };
export const logger = { debug() {}, warn() {} };

/** The name of every policy that intervenes. No client may see it. */
export const SECRET = 'secret-ledger';

const calls = createOrchestrator({ logger });
const call = (policy, work) => calls.executeWithPolicy(policy, work, { name: SECRET });

export const timedOut = () => call(policies.timeout(1), () => new Promise(() => {}));
export const misconfigured = () => calls.call(SECRET, () => 'no policy has this name');
export async function limited() {
  for (;;) await call(policies.rateLimit({ limit: 1, period: '1h' }), () => {});
}

export const holdfast = (lifecycle = {}) =>
  HoldfastModule.forRoot({ logger, lifecycle: { shutdown: { delay: 0, idleGrace: 1 }, ...lifecycle } });

export function moduleOf(metadata, configure?) {
  @Module(metadata)
  class Made {
    configure(consumer) {
      configure?.(consumer);
    }
  }
  return Made;
}

export async function listening(root, adapter, prepare?) {
  const app = await NestFactory.create(root, adapter, QUIET);
  await prepare?.(app);
  await app.listen(0, '127.0.0.1');
  const { port } = app.getHttpServer().address();
  return { app, port, send: (path, options?) => send(port, path, options) };
}

/** All that a client sees of one exchange, but the date. */
export function send(port, path, { body, headers, ...options } = {}) {
  return new Promise((resolve, reject) => {
    const target = { host: '127.0.0.1', port, path, agent: false, signal: AbortSignal.timeout(10_000) };
    const types = body === undefined ? {} : { 'content-type': 'application/json' };
    const request = http.request({ ...target, headers: { ...types, ...headers }, ...options }, (response) => {
      let text = '';
      delete response.headers.date;
      response.on('data', (chunk) => (text += chunk));
      response.on('close', () =>
        resolve({ status: response.statusCode, headers: response.headers, text, isWhole: response.complete }),
      );
    });
    request.on('error', (error) =>
      error.code === 'ECONNRESET' ? resolve({ isWhole: false }) : reject(error),
    );
    request.end(body);
  });
}

/** A promise, and the function that resolves it. */
export function latch() {
  let open;
  const opened = new Promise((resolve) => (open = resolve));
  return { open, opened };
}
