import { holdfast, latch, limited, listening, moduleOf, PLATFORMS, QUIET } from './support/nest';
import assert from 'node:assert/strict';
import { once } from 'node:events';
import http2 from 'node:http2';
import { text } from 'node:stream/consumers';
import { describe, it } from 'node:test';
import { Controller, Get, Global } from '@nestjs/common';
import { ExternalContextCreator, NestFactory } from '@nestjs/core';
import { FastifyAdapter } from '@nestjs/platform-fastify';
import { policies, TOKENS } from 'holdfast';
import { LIFECYCLE } from 'holdfast/nestjs';
import { eventually } from '../../support/servers/process';

const POOLS = ['deep', 'feature', 'global after', 'global before', 'root'];

/** An application with a pool in every kind of place, each of which makes a last call as it closes. */
function shop(metadata = {}) {
  const steps = [];
  const pool = (name) => ({
    provide: name,
    inject: [TOKENS.Orchestrator],
    useFactory: (orchestrator) => ({
      onModuleDestroy: () => orchestrator.executeWithPolicy(policies.retry(1), () => steps.push(name)),
    }),
  });
  const withPool = (name, imports = []) => moduleOf({ imports, providers: [pool(name)] });
  const global = (made) => (Global()(made), made);
  const root = moduleOf({
    imports: [
      global(withPool('global before')),
      holdfast({ dependencies: [{ name: 'db', shutdown: () => steps.push('dependency') }] }),
      global(withPool('global after')),
      withPool('feature', [moduleOf({ imports: [withPool('deep')] })]),
    ],
    providers: [pool('root')],
    ...metadata,
  });
  return { root, steps };
}

function assertOrder(steps) {
  assert.deepEqual([steps[0], steps.slice(1, -1).sort(), steps.at(-1)], ['work', POOLS, 'dependency']);
}

for (const [platform, Adapter] of PLATFORMS)
  describe(`The shutdown of Nest on ${platform}`, () => {
    it('ends requests, then destroys modules, then closes dependencies', async () => {
      const [entered, released] = [latch(), latch()];
      @Controller()
      class Slow {
        @Get()
        async slow() {
          entered.open();
          await released.opened;
          steps.push('work');
          return 'done';
        }
      }
      const { root, steps } = shop({ controllers: [Slow] });
      const { app, send } = await listening(root, new Adapter());
      const reply = send('/');
      await entered.opened;
      const closed = app.close();
      await eventually(() => assert.equal(app.getHttpServer().listening, false));
      released.open();
      assert.equal((await reply).text, 'done');
      await closed;
      assertOrder(steps);
    });

    it('serves through the delay with its modules whole, and is not ready', async () => {
      const destroyed = [];
      @Controller()
      class Pool {
        @Get()
        count() {
          return destroyed;
        }

        onModuleDestroy() {
          destroyed.push('pool');
        }
      }
      const imports = [holdfast({ shutdown: { delay: '1s', idleGrace: 1 } })];
      const { app, send } = await listening(moduleOf({ imports, controllers: [Pool] }), new Adapter());
      const closed = app.close();
      await eventually(() => assert.equal(app.get(LIFECYCLE).state, 'draining'));
      const [ready, served] = await Promise.all([send('/ready'), send('/')]);
      await closed;
      assert.deepEqual([ready.status, served.text, destroyed], [503, '[]', ['pool']]);
    });

    it('lets a module close the server itself', async () => {
      let error = 'not closed';
      const onModuleDestroy = async () =>
        (error = await new Promise((done) => app.getHttpServer().close(done)));
      const providers = [{ provide: 'closing', useValue: { onModuleDestroy } }];
      const { app } = await listening(moduleOf({ imports: [holdfast()], providers }), new Adapter());
      await app.close();
      assert.equal(error, undefined);
    });

    it('lets a module ask for the shutdown itself, and can be closed twice', async () => {
      let report;
      const asking = {
        provide: 'asking',
        inject: [LIFECYCLE],
        useFactory: (lifecycle) => ({ onModuleDestroy: async () => (report = await lifecycle.shutdown()) }),
      };
      const { app } = await listening(
        moduleOf({ imports: [holdfast()], providers: [asking] }),
        new Adapter(),
      );
      await app.close();
      await app.close();
      assert.equal(report.clean, true);
    });
  });

describe('A standalone context', () => {
  it('ends calls, then destroys modules, then closes dependencies', async () => {
    const { root, steps } = shop();
    const app = await NestFactory.createApplicationContext(root, QUIET);
    const released = latch();
    const call = app
      .get(TOKENS.Orchestrator)
      .executeWithPolicy(policies.retry(1), () => released.opened.then(() => steps.push('work')));
    const closed = app.close();
    await eventually(() => assert.equal(app.get(LIFECYCLE).state, 'draining'));
    released.open();
    await Promise.all([call, closed]);
    assertOrder(steps);
  });

  for (const type of ['queue', undefined])
    it(`gives another library's handler its error unchanged, in a context of type ${type}`, async (t) => {
      const app = await NestFactory.createApplicationContext(moduleOf({ imports: [holdfast()] }), QUIET);
      t.after(() => app.close());
      const consumer = { handle: limited };
      const unset = Array(5).fill(undefined);
      const handle = app.get(ExternalContextCreator).create(consumer, limited, 'handle', ...unset, type);
      await assert.rejects(handle({ order: 7 }, { queue: 'orders' }), { code: 'rate_limited' });
    });
});

it('Fastify with http2 serves probes and refusals, and stops', async () => {
  @Controller()
  class Limited {
    @Get()
    refuse() {
      return limited();
    }
  }
  const root = moduleOf({ imports: [holdfast()], controllers: [Limited] }, (consumer) =>
    consumer.apply(limited).forRoutes('early'),
  );
  const { app, port } = await listening(root, new FastifyAdapter({ http2: true }));
  const session = http2.connect(`http://127.0.0.1:${port}`);
  const statuses = [];
  for (const path of ['/ready', '/', '/early']) {
    const stream = session.request({ ':path': path });
    const [[headers]] = await Promise.all([once(stream, 'response'), text(stream)]);
    statuses.push(headers[':status']);
  }
  session.close();
  await app.close();
  assert.deepEqual([statuses, app.get(LIFECYCLE).state], [[200, 429, 429], 'stopped']);
});
