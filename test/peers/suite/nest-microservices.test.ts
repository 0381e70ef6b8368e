import { holdfast, listening, moduleOf, PLATFORMS, QUIET, SECRET } from './support/nest';
import assert from 'node:assert/strict';
import { after, before, describe, it } from 'node:test';
import { status } from '@grpc/grpc-js';
import { Catch, Controller, Logger, UseGuards } from '@nestjs/common';
import { APP_FILTER, NestFactory } from '@nestjs/core';
import {
  ClientProxyFactory,
  EventPattern,
  GrpcMethod,
  MessagePattern,
  RpcException,
  Transport,
} from '@nestjs/microservices';
import { RateLimitedError } from 'holdfast';
import { concat, defer, lastValueFrom, of, throwError } from 'rxjs';
import { timeout } from 'rxjs/operators';
import { eventually, freePort } from '../../support/servers/process';
import { OUTCOMES, OWN_OUTCOMES } from './support/outcomes';
import { protoPath, stockClient } from './support/stock-service';

const outcomes = { ...OUTCOMES, rpc: () => Promise.reject(new RpcException({ code: 5, message: 'None' })) };
const OWN = [...Object.keys(OWN_OUTCOMES), 'rpc'];

@Controller()
class Messages {
  @MessagePattern('handler')
  handler(what) {
    return outcomes[what]();
  }

  @MessagePattern('stream')
  stream(what) {
    return concat(
      of('first'),
      defer(async () => outcomes[what]()),
    );
  }

  @MessagePattern('guard')
  @UseGuards({ canActivate: (context) => outcomes[context.switchToRpc().getData()]() })
  guard() {
    return 'admitted';
  }

  @EventPattern('event')
  event(what) {
    return outcomes[what]();
  }
}

@Controller()
class Methods {
  @GrpcMethod('Stock', 'Ask')
  async ask({ text }) {
    return { text: await outcomes[text]() };
  }

  @GrpcMethod('Stock', 'Watch')
  watch(request) {
    return defer(() => this.ask(request));
  }
}

const PATTERNS = ['handler', 'stream', 'guard'];

async function overTcp(host, metadata) {
  const tcp = { transport: Transport.TCP, options: { host: '127.0.0.1', port: await freePort() } };
  const app = await host(moduleOf({ controllers: [Messages], ...metadata }), tcp);
  const client = ClientProxyFactory.create(tcp);
  return {
    client,
    ask: (pattern, what) =>
      lastValueFrom(client.send(pattern, what).pipe(timeout(5000))).catch((error) => ({ error })),
    close: async () => (await client.close(), app.close()),
  };
}

async function alone(root, options) {
  const app = await NestFactory.createMicroservice(root, { ...options, ...QUIET });
  await app.listen();
  return app;
}

const hybrid = (Adapter, inheritAppConfig) => async (root, options) => {
  const { app } = await listening(root, new Adapter(), (made) => {
    made.connectMicroservice(options, { inheritAppConfig });
    return made.startAllMicroservices();
  });
  return app;
};

const HOSTS = [
  ['A TCP microservice', alone],
  ...PLATFORMS.map(([platform, Adapter]) => [`A hybrid application on ${platform}`, hybrid(Adapter, true)]),
];
const INTERNAL = { error: { status: 'error', message: 'Internal server error' } };

for (const [title, host] of HOSTS)
  describe(title, () => {
    let without, within;
    before(async () => {
      without = await overTcp(host, {});
      within = await overTcp(host, { imports: [holdfast()] });
    });
    after(() => Promise.all([without.close(), within.close()]));

    for (const pattern of PATTERNS) {
      it(`is the same for what its ${pattern} does by itself`, async () => {
        assert.deepEqual(await without.ask(pattern, 'error'), INTERNAL);
        for (const what of OWN)
          assert.deepEqual(await within.ask(pattern, what), await without.ask(pattern, what));
      });

      it(`answers Holdfast's errors in its ${pattern}`, async () => {
        const late = { status: 'error', message: 'The request took too long.', code: 'timeout' };
        assert.deepEqual(await within.ask(pattern, 'timedOut'), { error: late });
        assert.deepEqual(await within.ask(pattern, 'wrapped'), { error: late });
        assert.deepEqual(await within.ask(pattern, 'misconfigured'), INTERNAL);
        const { error } = await within.ask(pattern, 'limited');
        assert.ok(error.code === 'rate_limited' && error.retryAfterMs > 0);
      });
    }

    it('logs an event that fails, since nobody hears of it, and goes on', async (t) => {
      const logged = [];
      Logger.overrideLogger({ log() {}, warn() {}, error: (error) => logged.push(String(error)) });
      t.after(() => Logger.overrideLogger(false));
      within.client.emit('event', 'timedOut');
      await eventually(() => assert.match(logged.join(), new RegExp(SECRET)), 5000);
      assert.equal(await within.ask('handler', 'value'), 'seven');
    });
  });

it('a hybrid application that inherits no filter answers as for any error', async (t) => {
  const { ask, close } = await overTcp(hybrid(PLATFORMS[0][1], false), { imports: [holdfast()] });
  t.after(close);
  assert.deepEqual(await ask('handler', 'timedOut'), INTERNAL);
});

it(`a microservice's filter for one of Holdfast's errors comes first`, async (t) => {
  @Catch(RateLimitedError)
  class Mine {
    catch() {
      return throwError(() => 'mine');
    }
  }
  const providers = [{ provide: APP_FILTER, useClass: Mine }];
  const { ask, close } = await overTcp(alone, { imports: [holdfast()], providers });
  t.after(close);
  assert.deepEqual(await ask('handler', 'limited'), { error: 'mine' });
});

describe('A gRPC microservice', () => {
  async function overGrpc(imports) {
    const port = await freePort();
    const options = { url: `127.0.0.1:${port}`, package: 'shop', protoPath };
    const app = await alone(moduleOf({ imports, controllers: [Methods] }), {
      transport: Transport.GRPC,
      options,
    });
    const client = stockClient(port);
    const ask = (method, text) =>
      new Promise((resolve) => {
        let value;
        const limit = { deadline: Date.now() + 5000 };
        const call =
          method === 'ask'
            ? client.ask({ text }, limit, (_error, reply) => (value = reply))
            : client.watch({ text }, limit).on('data', (reply) => (value = reply));
        call
          .on('error', () => {})
          .on('status', ({ code, details, metadata }) => {
            const [pushback] = metadata.get('grpc-retry-pushback-ms');
            setImmediate(() => resolve({ value, code, details, pushback }));
          });
      });
    return { ask, close: () => (client.close(), app.close()) };
  }

  let without, within;
  before(async () => ([without, within] = [await overGrpc([]), await overGrpc([holdfast()])]));
  after(() => Promise.all([without.close(), within.close()]));

  for (const method of ['ask', 'watch']) {
    it(`is the same for what ${method} does by itself`, async () => {
      assert.deepEqual((await without.ask(method, 'value')).value, { text: 'seven' });
      for (const what of OWN)
        assert.deepEqual(await within.ask(method, what), await without.ask(method, what));
    });

    it(`answers Holdfast's errors in ${method} with a status`, async () => {
      const late = await within.ask(method, 'timedOut');
      assert.deepEqual([late.code, late.details], [status.DEADLINE_EXCEEDED, 'The request took too long.']);
      const refused = await within.ask(method, 'limited');
      assert.deepEqual([refused.code, refused.pushback > 0], [status.RESOURCE_EXHAUSTED, true]);
      assert.deepEqual(await within.ask(method, 'misconfigured'), await without.ask(method, 'error'));
    });
  }
});
