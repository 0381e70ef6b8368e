// A worker that makes the calls which its primary asks for, and leaves them running.
import { createOrchestrator, policies } from 'holdfast';
import { registerMetrics } from 'holdfast/prometheus';
import { redisStores } from 'holdfast/redis';
import { Redis } from 'ioredis';
import { AggregatorRegistry } from 'prom-client';

const client = new Redis({ host: '127.0.0.1', port: Number(process.env.REDIS_PORT) });
const orchestrator = createOrchestrator({
  ...redisStores(client, { prefix: 'cluster', timeout: '5s' }),
  logger: { debug() {}, warn() {} },
  policies: {
    breaker: policies.circuitBreaker({ failureThreshold: 1, scope: 'process' }),
    'shared-rate': policies.rateLimit({ limit: 100, period: '1d' }),
    'own-rate': policies.rateLimit({ limit: 100, period: '1d', scope: 'process' }),
    'shared-slots': policies.bulkhead({ maxConcurrent: 10, scope: 'cluster' }),
    'own-slots': policies.bulkhead({ maxConcurrent: 2, maxQueue: 10 }),
  },
});
registerMetrics(orchestrator);
// It is what answers the primary.
new AggregatorRegistry();

process.on('message', async ({ calls, fails }) => {
  if (calls === undefined) return;
  await orchestrator.call('breaker', () => fails && Promise.reject(new Error('Down'))).catch(() => {});
  const hang = () => new Promise(() => {});
  for (let made = 0; made < calls; made++) {
    for (const name of ['shared-rate', 'own-rate']) await orchestrator.call(name, () => {});
    await new Promise((begun) => orchestrator.call('shared-slots', () => (begun(), hang())));
    orchestrator.call('own-slots', hang);
  }
  process.send('done');
});
client.once('ready', () => process.send('ready'));
