import { Controller, Get, Global, Injectable, Module, NotFoundException, Scope } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { ExpressAdapter } from '@nestjs/platform-express';
import { FastifyAdapter } from '@nestjs/platform-fastify';
import { policies, resilient, TOKENS } from 'holdfast';
import { HoldfastModule, InjectLifecycle, InjectOrchestrator, LIFECYCLE } from 'holdfast/nestjs';
import { fail, failing, ok } from '../support/harness';
import { settable } from '../support/lifecycle';
import { atEnd } from '../support/loopback';
import { quickRetry } from '../support/loopback-calls';
import { eventually } from '../support/servers/process';

const logger = { debug: ok, warn: ok };

@Injectable()
class Stock {
  flaky = failing(2);
  warmed;

  async onModuleInit() {
    this.warmed = await this.count();
  }

  @resilient(quickRetry())
  async count() {
    return this.flaky();
  }
}

class Basket {
  @resilient(policies.named('basket'))
  async total() {
    return 'total';
  }
}

@Controller()
class Shop {
  static onSlow;

  constructor(
    private basket: Basket,
    @InjectOrchestrator() private orchestrator,
    @InjectLifecycle() private lifecycle,
  ) {}

  @Get('total')
  total() {
    return this.basket.total();
  }

  @Get('missing')
  missing() {
    throw new NotFoundException();
  }

  @Get('unknown')
  unknown() {
    return this.orchestrator.call('unknown', ok);
  }

  @Get('slow')
  async slow() {
    await Shop.onSlow();
    return this.orchestrator.call('db', () => this.lifecycle.state);
  }
}

@Controller()
class Pages {
  @Get(':page')
  page() {
    return 'a page';
  }
}

// Global and imported first, so that it is initialised before Holdfast's.
@Global()
@Module({
  providers: [Stock, { provide: Basket, scope: Scope.REQUEST, useFactory: () => new Basket() }],
  controllers: [Shop, Pages],
})
class ShopModule {}

@Module({ providers: [{ provide: 'LIMIT', useValue: 1 }], exports: ['LIMIT'] })
class Settings {}

function rootOf(holdfast) {
  @Module({ imports: [ShopModule, holdfast] })
  class Root {}
  return Root;
}

describe.each([ExpressAdapter, FastifyAdapter])('Nest on %p', (Adapter) => {
  async function started(database = {}) {
    const holdfast = HoldfastModule.forRootAsync({
      imports: [Settings],
      inject: ['LIMIT'],
      useFactory: async (limit) => ({
        logger,
        policies: { basket: policies.rateLimit({ limit, period: '1m' }) },
        lifecycle: {
          healthCheckInterval: 5,
          shutdown: { delay: 100, idleGrace: 10 },
          dependencies: [{ name: 'db', critical: true, healthCheck: ok, ...database }],
        },
      }),
    });
    const app = await NestFactory.create(rootOf(holdfast), new Adapter(), {
      logger: false,
      abortOnError: false,
    });
    await app
      .setGlobalPrefix('api', { exclude: ['ready'] })
      .use('/live', (_, response) => response.writeHead(429).end())
      .listen(0, '127.0.0.1');
    atEnd(() => app.close());
    const url = await app.getUrl();
    return {
      app,
      get: (path) => fetch(url + path),
      status: async (path) => (await fetch(url + path)).status,
    };
  }

  it('runs decorated providers of any scope, and maps their errors', async () => {
    const { app, get, status } = await started();
    expect([app.get(Stock).warmed, await (await get('/api/total')).text()]).toEqual(['ok', 'total']);
    const refused = await get('/api/total');
    expect([refused.status, (await refused.json()).code]).toEqual([429, 'rate_limited']);
    expect(refused.headers.get('content-type')).toMatch(/^application\/problem\+json/);
    expect(refused.headers.get('retry-after')).toMatch(/^(59|60)$/);
    expect([await status('/api/missing'), await status('/api/unknown')]).toEqual([404, 500]);
  });

  it('serves the probes while the gate is shut', async () => {
    const healthCheck = settable(fail);
    const { status } = await started({ healthCheck });
    expect([await status('/live'), await status('/ready')]).toEqual([200, 503]);
    healthCheck.answer = ok;
    await eventually(async () => expect(await status('/health/ready')).toBe(200));
  });

  it('drains before it closes the dependencies', async () => {
    const shutdown = jest.fn();
    const { app, get } = await started({ shutdown });
    let closed;
    Shop.onSlow = () => ((closed = app.close()), new Promise((resolve) => setTimeout(resolve, 250)));
    expect([await (await get('/api/slow')).text()]).toEqual(['draining']);
    await closed;
    expect(shutdown).toHaveBeenCalledTimes(1);
  });
});

describe('Nest without a server', () => {
  const create = (options) =>
    NestFactory.createApplicationContext(rootOf(HoldfastModule.forRoot(options)), {
      logger: false,
      abortOnError: false,
    });

  it('starts and stops the lifecycle', async () => {
    const app = await create({ logger, lifecycle: { shutdown: { delay: 0 } } });
    const lifecycle = app.get(LIFECYCLE);
    expect([lifecycle.state, app.get(TOKENS.Orchestrator).metrics().retryAttempts]).toEqual(['running', 2]);
    await app.close();
    expect(lifecycle.state).toBe('stopped');
  });

  it('names a wrong option', async () => {
    await expect(create({ probes: 'yes' })).rejects.toThrow('probes must be false or an object');
  });
});
