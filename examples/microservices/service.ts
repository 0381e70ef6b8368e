// What both services share: probes, metrics, and a shutdown that drains.
import { once } from 'node:events';
import { createServer, type RequestListener } from 'node:http';
import type { AddressInfo } from 'node:net';
import type { ResilienceOrchestrator } from 'holdfast';
import { probeHandler } from 'holdfast/http';
import { createLifecycle, type Dependency } from 'holdfast/lifecycle';
import { metricsHandler, registerMetrics } from 'holdfast/prometheus';

export async function runService(
  orchestrator: ResilienceOrchestrator,
  handler: RequestListener,
  dependencies: Dependency[] = [],
): Promise<void> {
  // No load balancer stands in front, so there is none to wait for.
  const lifecycle = createLifecycle({ orchestrator, dependencies, shutdown: { delay: 0, idleGrace: 50 } });
  registerMetrics(orchestrator);
  const [probes, metrics] = [probeHandler(lifecycle), metricsHandler()];
  const server = createServer((request, response) =>
    probes(request, response, () => (request.url === '/metrics' ? metrics : handler)(request, response)),
  );
  lifecycle.manage(server.listen(0, '127.0.0.1'));
  await Promise.all([once(server, 'listening'), lifecycle.start()]);

  // The parent, main.ts, needs the address, and must leave no service behind.
  process.send?.(`http://127.0.0.1:${(server.address() as AddressInfo).port}`);
  process.once('disconnect', () => void lifecycle.shutdown());
  process.channel?.unref();
}
