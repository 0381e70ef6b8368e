import assert from 'node:assert/strict';
import { once } from 'node:events';
import { after, before, describe, it } from 'node:test';
import { promisify } from 'node:util';
import { credentials, loadPackageDefinition, Server, ServerCredentials, status } from '@grpc/grpc-js';
import { loadSync } from '@grpc/proto-loader';
import { protoPath as healthProto } from 'grpc-health-check';
import { createOrchestrator, policies } from 'holdfast';
import { addHealthService, protectHandler, resilientClient } from 'holdfast/grpc';
import { createLifecycle } from 'holdfast/lifecycle';
import { eventually } from '../../support/servers/process';
import { Stock, stockClient } from './support/stock-service';

describe('@grpc/grpc-js', () => {
  const orchestrator = createOrchestrator({ logger: { debug() {}, warn() {} } });
  const lifecycle = createLifecycle({ orchestrator, handleSignals: false, shutdown: { delay: 0 } });
  const server = new Server();
  const contexts = [];
  let client, health;

  before(async () => {
    const ask = ({ request }, context) => {
      if (contexts.push(context) === 1) throw { code: status.UNAVAILABLE, details: 'Warming up' };
      return request.text === 'hang' ? once(context.signal, 'abort') : request;
    };
    const hourly = policies.rateLimit({ limit: 1, period: '1h', partitioned: true });
    server.addService(Stock.service, {
      ask: protectHandler(orchestrator, { policy: policies.bulkhead(1) }, ask),
      watch: protectHandler(orchestrator, { policy: hourly }, (call) => void call.write(call.request)),
    });
    addHealthService(server, lifecycle);
    const port = await promisify(server.bindAsync).call(
      server,
      '127.0.0.1:0',
      ServerCredentials.createInsecure(),
    );
    // Later versions start by themselves, and warn of this call.
    if (server.unbind === undefined) server.start();
    await lifecycle.start();
    client = stockClient(port);
    const { Health } = loadPackageDefinition(loadSync(healthProto, { enums: String })).grpc.health.v1;
    health = new Health(`127.0.0.1:${port}`, credentials.createInsecure());
  });
  after(() => (client.close(), health.close(), server.forceShutdown(), lifecycle.shutdown()));

  it('retries a call, and hands its deadline to the handler', async () => {
    const stock = resilientClient(orchestrator, client, { policy: policies.retry(2) });
    assert.deepEqual(await stock.ask({ text: 'tea' }, { deadline: '1m' }), { text: 'tea' });
    assert.deepEqual([contexts.length, contexts[1].deadline !== undefined], [2, true]);
  });

  it('tells a handler that its client has left', async () => {
    const seen = contexts.length;
    const call = client.ask({ text: 'hang' }, () => {});
    await eventually(() => assert.equal(contexts.length, seen + 1));
    call.cancel();
    await eventually(() => assert.equal(contexts[seen].signal.aborted, true), 5000);
  });

  it('streams, and then refuses with a wait', async () => {
    assert.deepEqual(await client.watch({ text: 'tea' }).toArray(), [{ text: 'tea' }]);
    const refusal = await client
      .watch({ text: 'tea' })
      .toArray()
      .catch((error) => error);
    assert.equal(refusal.code, status.RESOURCE_EXHAUSTED);
    assert.ok(refusal.metadata.get('grpc-retry-pushback-ms')[0] > 0);
  });

  it('serves health', async () => {
    assert.deepEqual(await promisify(health.check).call(health, {}), { status: 'SERVING' });
  });
});
