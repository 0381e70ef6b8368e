import 'reflect-metadata';
import assert from 'node:assert/strict';
import { Controller, Get, Injectable, Module } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { policies, resilient, TOKENS, type ResilienceOrchestrator } from 'holdfast';
import type { Lifecycle } from 'holdfast/lifecycle';
import {
  HoldfastModule,
  InjectLifecycle,
  InjectOrchestrator,
  LIFECYCLE,
  type HoldfastAsyncOptions,
  type HoldfastModuleOptions,
} from 'holdfast/nestjs';
import { check, statusOf, until } from '../support/check';

const closed: string[] = [];
const options: HoldfastModuleOptions = {
  policies: { stock: policies.rateLimit({ limit: 1, period: '1d' }) },
  lifecycle: {
    dependencies: [
      { name: 'db', critical: true, healthCheck: () => true, shutdown: () => closed.push('db') },
    ],
    shutdown: { delay: 0, idleGrace: 10 },
  },
  probes: { prefix: '/internal' },
};

@Injectable()
class Stock {
  constructor(
    @InjectOrchestrator() readonly orchestrator: ResilienceOrchestrator,
    @InjectLifecycle() readonly lifecycle: Lifecycle,
  ) {}

  @resilient(policies.named('stock'))
  async count(): Promise<number> {
    return 7;
  }
}

@Controller()
class StockController {
  constructor(private readonly stock: Stock) {}

  @Get('stock')
  async count(): Promise<{ count: number }> {
    return { count: await this.stock.count() };
  }
}

check('forRoot serves providers, probes and refusals, and shuts down', async () => {
  @Module({ imports: [HoldfastModule.forRoot(options)], providers: [Stock], controllers: [StockController] })
  class App {}
  const app = await NestFactory.create(App, { logger: false, abortOnError: false });
  await app.listen(0, '127.0.0.1');
  const [url, stock] = [await app.getUrl(), app.get(Stock)];
  assert.equal(stock.orchestrator, app.get<ResilienceOrchestrator>(TOKENS.Orchestrator));
  assert.equal(stock.lifecycle, app.get<Lifecycle>(LIFECYCLE));

  await until(() => stock.lifecycle.ready);
  assert.equal(await statusOf(`${url}/internal/ready`), 200);
  assert.deepEqual(await (await fetch(`${url}/stock`)).json(), { count: 7 });
  assert.equal(await statusOf(`${url}/stock`), 429);
  await app.close();
  assert.deepEqual(closed, ['db']);
  assert.equal(stock.lifecycle.state, 'stopped');
});

check('forRootAsync makes its options from other providers', async () => {
  @Module({ providers: [{ provide: 'limit', useValue: 1 }], exports: ['limit'] })
  class Settings {}
  const made: HoldfastAsyncOptions = {
    imports: [Settings],
    inject: ['limit'],
    useFactory: async (limit: number) => ({
      policies: { stock: policies.rateLimit({ limit, period: '1d' }) },
      lifecycle: { shutdown: { delay: 0 } },
      probes: false,
    }),
  };
  @Module({ imports: [HoldfastModule.forRootAsync(made)], providers: [Stock] })
  class Worker {}
  const app = await NestFactory.createApplicationContext(Worker, { logger: false, abortOnError: false });
  assert.equal(await app.get(Stock).count(), 7);
  await assert.rejects(app.get(Stock).count(), { code: 'rate_limited' });
  await app.close();
});
