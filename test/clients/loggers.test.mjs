// Each logger is handed to an orchestrator in a strictly typed program, whose output is read back.
import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { describe, it } from 'node:test';
import { fileURLToPath } from 'node:url';
import { inspect } from 'node:util';
import { compile } from './support/recipes.mjs';

const flat = (key) => (line) => {
  const entry = JSON.parse(line);
  return { ...entry, message: entry[key] };
};
const nested = (line) => JSON.parse(line).message;

/** How each is made, and how to read one of its lines if that is JSON. */
const LOGGERS = {
  pino: [`pino({ level: 'debug' })`, flat('msg')],
  'a child of pino': [`pino({ level: 'debug' }).child({ part: 'a' })`, flat('msg')],
  'Fastify app.log': [`fastify({ logger: { level: 'debug' } }).log`, flat('msg')],
  bunyan: [`bunyan.createLogger({ name: 'app', level: 'debug' })`, flat('msg')],
  winston: [
    `winston.createLogger({ level: 'debug', transports: [new winston.transports.Console()] })`,
    flat('message'),
  ],
  'Nest Logger': [`new Logger('Holdfast')`],
  'Nest ConsoleLogger': [`new ConsoleLogger()`],
  'Nest ConsoleLogger as JSON': [`new ConsoleLogger({ json: true })`, nested],
  'Nest Logger as JSON': [
    `(Logger.overrideLogger(new ConsoleLogger({ json: true })), new Logger('Holdfast'))`,
    nested,
  ],
};
// What Holdfast hands to a logger, for comparison.
const PLAIN = `{ debug: print, warn: print }`;

const program = compile(
  'loggers',
  `
  import { ConsoleLogger, Logger } from '@nestjs/common';
  import bunyan from 'bunyan';
  import fastify from 'fastify';
  import { createOrchestrator, policies } from 'holdfast';
  import pino from 'pino';
  import winston from 'winston';

  const print = (message: string, fields: object) => console.log(JSON.stringify({ ...fields, message }));
  const orchestrators = [
    ${[PLAIN, ...Object.values(LOGGERS).map(([made]) => made)].map((made) => `() => createOrchestrator({ logger: ${made} })`).join(',\n')}
  ];
  const policy = policies.combine(policies.circuitBreaker(1), policies.retry(2));
  const work = () => Promise.reject(Object.assign(new Error('Down'), { retryAfterMs: 0 }));
  await orchestrators[Number(process.argv[2])]().executeWithPolicy(policy, work, { name: 'payments' }).catch(() => {});
  `,
);

function linesOf(index) {
  const options = { encoding: 'utf8', env: { ...process.env, NO_COLOR: '1' } };
  return execFileSync(process.execPath, [fileURLToPath(program), String(index)], options)
    .trimEnd()
    .split('\n');
}

describe('a logger keeps the message and every field in one line', () => {
  const expected = linesOf(0).map(flat('message'));

  it('for a debug line and a warning', () => {
    assert.deepEqual(
      expected.map(({ message, name }) => [message, name]),
      [
        ['Retrying', 'payments'],
        ['Circuit changed state', 'payments'],
      ],
    );
  });

  for (const [index, [logger, [, read]]] of Object.entries(LOGGERS).entries()) {
    it(logger, () => {
      const lines = linesOf(index + 1);
      assert.equal(lines.length, expected.length, lines.join('\n'));
      for (const [at, line] of lines.entries()) {
        for (const [key, value] of Object.entries(expected[at])) {
          // A time differs from run to run.
          const isExact = typeof value !== 'number';
          if (read)
            assert.deepEqual(
              isExact ? read(line)[key] : typeof read(line)[key],
              isExact ? value : 'number',
              key,
            );
          else
            assert.ok(
              line.includes(key === 'message' ? value : `${key}: ${isExact ? inspect(value) : ''}`),
              line,
            );
        }
      }
    });
  }
});
