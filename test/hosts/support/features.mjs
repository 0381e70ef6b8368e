import { Readable } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import { setTimeout as sleep } from 'node:timers/promises';

const circular = Object.assign(new Error('circular'), { statusCode: 409 });
circular.cause = circular;

export const THROWN = [
  new RangeError('wrong'),
  Object.assign(new Error('teapot'), { status: 418, expose: true, headers: { 'x-why': 'tea' } }),
  new AggregateError([new Error('one')], 'several'),
  new DOMException('stopped', 'AbortError'),
  circular,
  { statusCode: 401, headers: { 'x-why': 'log in' } },
  { status: 404 },
  { code: 'timeout' },
  ['a', 'list'],
  'text',
  7,
  null,
  undefined,
];
export const thrownAt = (...stages) =>
  stages.flatMap((stage) => THROWN.map((_, index) => `/${stage}/${index}`));

export const LARGE = 'holdfast '.repeat(200_000);
export const post = (body, type = 'application/json', headers) => ({
  method: 'POST',
  body,
  headers: { 'content-type': type, ...headers },
});
export const GZIP = { headers: { 'accept-encoding': 'gzip' } };

export async function* parts(failure) {
  yield 'one';
  await sleep(20);
  if (failure) throw failure;
  yield 'two';
}

/** What any host lets a handler do with Node's own response. */
export const RAW = {
  text: (_, response) => response.end('text'),
  empty: (_, response) => response.writeHead(204).end(),
  failure: (_, response) => response.writeHead(503, { 'retry-after': '7' }).end('own'),
  large: (_, response) => response.end(LARGE),
  later: (_, response) => void setTimeout(() => response.end('later'), 10),
  echo: (request, response) => void request.pipe(response),
  stream: (_, response) => pipeline(Readable.from(parts()), response),
  broken: (_, response) => pipeline(Readable.from(parts(new Error('midway'))), response).catch(() => {}),
  destroyed: (_, response) => void response.destroy(),
  async events(_, response) {
    response.writeHead(200, { 'content-type': 'text/event-stream' });
    for await (const part of parts()) response.write(`data: ${part}\n\n`);
    response.end();
  },
  trailers(_, response) {
    response.writeHead(200, { trailer: 'server-timing' }).write('body');
    response.addTrailers({ 'server-timing': 'db;dur=1' });
    response.end();
  },
  hints(_, response) {
    response.writeEarlyHints({ link: '</style.css>; rel=preload' });
    response.end('page');
  },
};

export const RAW_REQUESTS = [
  ...Object.keys(RAW).map((name) => `/raw/${name}`),
  ['/raw/text', { method: 'HEAD' }],
  ['/raw/echo', post(LARGE, 'application/x-own')],
  ['/raw/echo', post('asked first', 'application/x-own', { expect: '100-continue' })],
];
