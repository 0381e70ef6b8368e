// Starts two services, each in a process of its own, and shows them at work. With --stay they run until Ctrl+C.
import { fork } from 'node:child_process';
import { once } from 'node:events';

interface Service {
  readonly url: string;
  stop(): Promise<unknown>;
}

async function start(name: string, env: object = {}): Promise<Service> {
  const child = fork(require.resolve(`./${name}`), {
    env: { ...process.env, RESILIENCE_LOG_LEVEL: 'silent', ...env },
  });
  const exited = once(child, 'exit').then(([status]: unknown[]) => status);
  const url = await Promise.race([once(child, 'message').then(([address]: unknown[]) => address), exited]);
  if (typeof url !== 'string') throw new Error(`The ${name} service ended before it was ready`);
  console.log(`${name} listens on ${url}`);
  return { url, stop: () => (child.kill('SIGTERM'), exited) };
}

async function show(title: string, url: string, deadlineMs?: number): Promise<void> {
  console.log(`\n${title}`);
  const response = await fetch(url, { headers: deadlineMs ? { 'X-Deadline-Ms': String(deadlineMs) } : {} });
  console.log(`  ${response.status} ${await response.text()}`);
}

async function main(): Promise<void> {
  const stock = await start('stock');
  const orders = await start('orders', { STOCK_URL: stock.url });
  await show('Is orders ready? It is once stock is.', `${orders.url}/ready`);
  await show(
    'An order with 3000 ms. Stock learns how many of them are left.',
    `${orders.url}/orders/book`,
    3000,
  );
  await show(
    'An order with 500 ms, for something that takes stock a minute to find.',
    `${orders.url}/orders/piano`,
    500,
  );
  await show('A third order, where each client may place two a minute.', `${orders.url}/orders/book`);

  console.log('\nFrom /metrics:');
  for (const service of [orders, stock]) {
    const text = await (await fetch(`${service.url}/metrics`)).text();
    for (const [line] of text.matchAll(/^holdfast_(calls|rejections)_total.* [1-9]\d*$/gm))
      console.log(`  ${line}`);
  }
  if (process.argv.includes('--stay')) return;
  console.log(
    `\nAfter SIGTERM, orders exits with ${String(await orders.stop())} and stock with ${String(await stock.stop())}.`,
  );
}

void main();
