// The integration in the docs, compiled as it stands there and run by a real worker.
import assert from 'node:assert/strict';
import { after, it } from 'node:test';
import { Queue, Worker } from 'bullmq';
import { Redis } from 'ioredis';
import load from './holdfast.cjs';
import { cleanUps, eventually, host, redisServer } from './support/data-servers.mjs';
import { recipesOf } from './support/recipes.mjs';

const { createOrchestrator, policies } = load('holdfast');
const { protectJobs } = await recipesOf('docs/integrations.md')();
const { defer, stop } = cleanUps();
after(stop);

const redis = await redisServer();
defer(() => redis.dispose());
const connection = new Redis({ host, port: redis.port, maxRetriesPerRequest: null });
defer(() => connection.disconnect());

function working(name, policy, handle) {
  const orchestrator = createOrchestrator({ logger: { debug() {}, warn() {} } });
  const queue = new Queue(name, { connection });
  const worker = new Worker(name, protectJobs(orchestrator, { name, policy }, handle), {
    connection,
    concurrency: 5,
  });
  defer(() => Promise.all([worker.close(true), queue.close()]));
  return { orchestrator, queue, worker };
}

it('runs each job once, and a refusal uses up no attempt', async () => {
  const handled = [];
  const { queue, orchestrator } = working(
    'mail',
    policies.rateLimit({ limit: 2, period: 200 }),
    async ({ data }) => void handled.push(data),
  );
  await queue.addBulk([0, 1, 2, 3, 4, 5].map((data) => ({ name: 'send', data })));
  await eventually(async () => assert.equal(await queue.getCompletedCount(), 6));
  assert.deepEqual([handled.sort(), await queue.getFailedCount()], [[0, 1, 2, 3, 4, 5], 0]);
  assert.ok(orchestrator.metrics().rateLimitHits > 0);
});

it(`aborts the work's signal when BullMQ cancels its job`, async () => {
  let signal;
  const { queue, worker } = working(
    'reports',
    policies.timeout('1m'),
    (_job, context) => new Promise(() => (signal = context.signal)),
  );
  const { id } = await queue.add('build', {});
  await eventually(() => assert.ok(signal));
  worker.cancelJob(id, 'No longer needed');
  await eventually(async () => assert.equal(await queue.getFailedCount(), 1));
  assert.equal(signal.aborted, true);
});

it('refuses a policy that retries', () => {
  assert.throws(() => working('again', policies.retry(2), async () => {}), /Leave the retries/);
});
