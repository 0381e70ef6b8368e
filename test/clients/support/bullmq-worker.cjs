// A worker process as the docs show it. Each job writes to Redis twice, through a client that the lifecycle closes.
const { setTimeout: sleep } = require('node:timers/promises');
const { Queue, Worker } = require('bullmq');
const { Redis } = require('ioredis');
const load = require('../holdfast.cjs');

const { bullmq, redis } = load('holdfast/adapters');
const connection = { host: '127.0.0.1', port: Number(process.argv[2]) };
const orchestrator = load('holdfast').createOrchestrator();
const db = new Redis(connection);
const receipts = new Queue('receipts', { connection });

async function handle({ id }) {
  await orchestrator.call('db', () => db.hincrby('begun', id, 1));
  await sleep(20);
  await orchestrator.call('db', () => db.hincrby('ended', id, 1));
  await receipts.add('receipt', { id });
}

const worker = new Worker('orders', handle, { connection, concurrency: 10 });
const lifecycle = load('holdfast/lifecycle').createLifecycle({
  orchestrator,
  shutdown: { delay: 0 },
  dependencies: [
    { name: 'orders', adapter: bullmq(worker), critical: true },
    { name: 'receipts', adapter: bullmq(receipts) },
    { name: 'db', adapter: redis(db), critical: true },
  ],
});
void lifecycle.start();
