// Two shops take the same orders while their payment gateways fail in the same ways. One of them has Holdfast.
import 'reflect-metadata';
import path from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { bindResilience, TOKENS, type CircuitState } from 'holdfast';
import { describePolicy, loadConfig, type Config } from 'holdfast/config';
import { Container } from 'inversify';
import { Checkout, GATEWAY, type CheckoutResult } from './application/checkout';
import { GatewayServer } from './demo/gateway-server';
import { ledgerTable, metricsTable, outcomesTable, type Shop } from './demo/report';
import { ORDER_INTERVAL_MS, SCRIPT } from './demo/script';
import { CardDeclined, type Order, type PaymentGateway } from './domain/payment';
import { HttpGateway } from './infrastructure/http-gateway';

const CIRCUIT_NEWS: Record<CircuitState, string> = {
  open: 'circuit open: orders fail at once, and the gateway is left alone',
  halfOpen: 'circuit half open: one order goes through as a probe',
  closed: 'circuit closed: the probe succeeded',
};

// This file runs from build/examples/payments.
const CONFIG_FILE = path.join(__dirname, '../../../examples/payments/resilience.yaml');

function compose(config: Config, gatewayUrl: string): Container {
  const container = new Container();
  // The timeline below takes the place of the log.
  bindResilience(container, { ...config, logger: { debug: () => undefined, warn: () => undefined } });
  container.bind(GATEWAY).toConstantValue(new HttpGateway(gatewayUrl));
  container.bind(Checkout).toSelf();
  return container;
}

function payUnprotected(gateway: PaymentGateway, order: Order): Promise<CheckoutResult> {
  return gateway.charge(order, { idempotencyKey: order.id, signal: new AbortController().signal }).then(
    () => 'paid',
    (error: unknown) => (error instanceof CardDeclined ? 'declined' : 'failed'),
  );
}

async function observe(shop: Shop, phase: string, pay: () => Promise<CheckoutResult>): Promise<void> {
  const start = performance.now();
  const result = await pay();
  shop.samples.push({ phase, result, waitedMs: performance.now() - start });
}

async function main(): Promise<void> {
  const config = loadConfig({ file: process.env.RESILIENCE_CONFIG || CONFIG_FILE });
  const guarded: Shop = { samples: [], server: new GatewayServer() };
  const bare: Shop = { samples: [], server: new GatewayServer() };
  const turnBoth = (mood: Parameters<GatewayServer['turn']>[0]): Promise<unknown> =>
    Promise.all([guarded.server.turn(mood), bare.server.turn(mood)]);
  await turnBoth('healthy');

  const container = compose(config, guarded.server.url);
  const checkout = container.get(Checkout);
  const orchestrator = container.get(TOKENS.Orchestrator);
  const bareGateway = new HttpGateway(bare.server.url);

  const start = performance.now();
  const tell = (news: string): void =>
    console.log(`  ${((performance.now() - start) / 1000).toFixed(1)} s  ${news}`);
  orchestrator.on('circuitChange', ({ to }) => tell(`    ${CIRCUIT_NEWS[to]}`));

  const policy = config.policies.payments ? describePolicy(config.policies.payments) : 'its default policy';
  console.log(`Charging a card every ${ORDER_INTERVAL_MS} ms, unprotected and under\n  ${policy}\n`);
  const payments: Promise<void>[] = [];
  for (const { name, story, mood, orders } of SCRIPT) {
    await turnBoth(mood);
    tell(story);
    for (const order of orders) {
      payments.push(observe(guarded, name, () => checkout.pay(order)));
      payments.push(observe(bare, name, () => payUnprotected(bareGateway, order)));
      await sleep(ORDER_INTERVAL_MS);
    }
  }
  await Promise.all(payments);
  await Promise.all([orchestrator.close(), turnBoth('dead')]);

  console.log(`\nWhat the customers saw\n${outcomesTable(guarded, bare)}`);
  console.log(`\nThe gateways' ledgers\n${ledgerTable(guarded, bare)}`);
  console.log(`\norchestrator.metrics()\n${metricsTable(orchestrator.metrics())}`);
}

main().catch((error: unknown) => {
  console.error(error instanceof Error ? error.message : error);
  process.exit(1);
});
