import type { IncomingMessage, ServerResponse } from 'node:http';
import { anyThat } from '../../domain/options/rules';

export const prefixRule = anyThat<string>(
  `a path such as '/internal'`,
  (value) => typeof value === 'string' && /^(\/[^?#\s]*)?$/.test(value),
);

export function withoutLastSlash(path: string): string {
  return path.endsWith('/') ? path.slice(0, -1) : path;
}

export function pathOf({ url }: IncomingMessage): string {
  return withoutLastSlash(url?.split('?', 1)[0] ?? '');
}

export function sendJson(response: ServerResponse, status: number, body: object): void {
  const text = JSON.stringify(body);
  response.writeHead(status, {
    'Content-Type': 'application/json; charset=utf-8',
    'Content-Length': Buffer.byteLength(text),
    'Cache-Control': 'no-store',
    'X-Content-Type-Options': 'nosniff',
  });
  response.end(text);
}
