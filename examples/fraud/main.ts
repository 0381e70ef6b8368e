// Scores payments in worker threads. One merchant's pattern would freeze the whole service if it ran on the main thread.
import path from 'node:path';
import { createOrchestrator, policies, ResilienceError } from 'holdfast';
import { createKernelRuntime } from 'holdfast/kernels';
import type definition from './fraud.kernel';
import type { Payment } from './fraud.kernel';

const PAYMENTS: Payment[] = [
  { card: '4242', amount: 400, note: 'shoes', pattern: 'gift ?card' },
  { card: '4242', amount: 300, note: `${'word '.repeat(40)}!`, pattern: '^(\\w+\\s?)+$' },
  { card: '4242', amount: 700, note: 'a coat', pattern: 'gift ?card' },
];

async function main(): Promise<void> {
  const orchestrator = createOrchestrator({
    logger: { debug() {}, warn: (line) => console.log(`  (${line})`) },
  });
  const runtime = createKernelRuntime({ orchestrator });
  const fraud = await runtime.launch<typeof definition>('fraud', path.join(__dirname, 'fraud.kernel'), {
    replicas: 2,
    policy: policies.timeout('1s'),
    gracePeriod: 0,
    checkpointInterval: 0,
  });

  let turns = 0;
  const heartbeat = setInterval(() => turns++, 10);
  for (const payment of PAYMENTS) {
    // The key sends each card to the replica that knows it.
    const outcome = await fraud.call('score', payment, { key: payment.card }).then(
      ({ verdict, spent }) => `${verdict}, with ${spent} spent in all`,
      (error) => (error instanceof ResilienceError ? `not scored: ${error.code}` : Promise.reject(error)),
    );
    console.log(`A payment of ${payment.amount}: ${outcome}`);
  }
  clearInterval(heartbeat);
  console.log(`Meanwhile a 10 ms timer on the main thread fired ${turns} times.`);
  await runtime.shutdown();
}

void main();
