import { BadGatewayException, HttpException, NotFoundException } from '@nestjs/common';
import createError from 'http-errors';
import { z } from 'zod';
import * as mini from 'zod/mini';
import { z as z3 } from 'zod/v3';
import { after, LOST, MISTAKE, OUTAGE, startWeb, THROTTLING, UNKNOWN } from '../support/web.mjs';

const throwing = (error) => () => Promise.reject(error);
const own = (fields) => throwing(Object.assign(new Error('Ours'), fields));
const huge = new Array(2 ** 32 - 1);

export default {
  name: `frameworks, and a program's own errors`,
  start: startWeb,
  rows: [
    ['Nest, 404', throwing(new NotFoundException()), MISTAKE],
    ['Nest, 429', throwing(new HttpException('Later', 429)), THROTTLING],
    ['Nest, 503 with another status in its body', throwing(new HttpException({ status: 404 }, 503)), OUTAGE],
    [
      'Nest, 502 for a refused connection',
      (web) =>
        fetch(web.refused).catch((cause) => Promise.reject(new BadGatewayException('Down', { cause }))),
      LOST,
    ],
    ['http-errors, 422', throwing(createError(422)), MISTAKE],
    [
      'http-errors, 429',
      throwing(createError(429, { headers: { 'Retry-After': '3' } })),
      after(3000, THROTTLING),
    ],
    ['http-errors, 503', throwing(createError(503)), OUTAGE],
    ['zod 4', () => z.string().parse(1), MISTAKE],
    ['zod 4 mini', () => mini.string().parse(1), MISTAKE],
    ['zod 3', () => z3.string().parse(1), MISTAKE],

    [`a name of AWS's`, own({ name: 'ThrottlingException' }), UNKNOWN],
    [`a code of Azure's`, own({ code: 'ServerBusy' }), UNKNOWN],
    [`a code of axios's`, own({ code: 'ERR_BAD_REQUEST' }), UNKNOWN],
    [`a type of Anthropic's`, own({ type: 'overloaded_error' }), UNKNOWN],
    ['a small code', own({ code: 5 }), UNKNOWN],
    ['a code that looks like a status', own({ code: 404, errors: ['a'] }), UNKNOWN],
    ['the name AbortError', own({ name: 'AbortError' }), UNKNOWN],
    [
      'a TypeError with a cause',
      throwing(new TypeError('Ours', { cause: new Error('Not implemented') })),
      UNKNOWN,
    ],
    ['an AggregateError', throwing(new AggregateError([new Error('Ours')])), UNKNOWN],
    ['billions of members', own({ name: 'AggregateError', code: 500, errors: huge }), UNKNOWN],
    ['billions of headers', own({ status: 503, headers: new Uint8Array(2 ** 28) }), OUTAGE],
  ],
};
