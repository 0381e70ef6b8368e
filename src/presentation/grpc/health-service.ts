import {
  status,
  type sendUnaryData,
  type Server,
  type ServerUnaryCall,
  type ServerWritableStream,
  type ServiceDefinition,
} from '@grpc/grpc-js';
import { lifecycleRule } from '../../application/lifecycle/declarations';
import type { Lifecycle } from '../../application/lifecycle/lifecycle';
import { check, listOf, text } from '../../domain/options/rules';
import { Shape } from '../../domain/options/shape';
import { HEALTH_SERVICE, NOT_SERVING, SERVICE_UNKNOWN, SERVING, type HealthRequest } from './health-protocol';

/** The options of `addHealthService`. */
export interface HealthServiceOptions {
  /** Full names of services, such as `'shop.Orders'`, that follow the readiness as the empty name does. */
  readonly services?: readonly string[];
}

type Watcher = ServerWritableStream<HealthRequest, number>;

const MAX_WATCHERS = 10_000;

const shape = new Shape<HealthServiceOptions>('addHealthService', {
  rules: { services: listOf('addHealthService.services', text, 1000) },
});

/** Serves `grpc.health.v1.Health`. The empty name says whether the lifecycle is ready, and `liveness` whether it is alive. */
export function addHealthService(server: Server, lifecycle: Lifecycle, options?: HealthServiceOptions): void {
  check(`addHealthService's second argument`, lifecycleRule, lifecycle);
  const services = new Set(['', ...(shape.make(options).services ?? [])]);
  /** With the status that each was last told. */
  const watchers = new Map<Watcher, number | undefined>();

  function statusOf({ service }: HealthRequest): number {
    if (services.has(service)) return lifecycle.ready ? SERVING : NOT_SERVING;
    if (service === 'liveness')
      return (lifecycle.live ?? lifecycle.state !== 'stopped') ? SERVING : NOT_SERVING;
    return SERVICE_UNKNOWN;
  }

  function update(watcher: Watcher): void {
    const now = statusOf(watcher.request);
    if (watchers.get(watcher) !== now) watcher.write(now);
    watchers.set(watcher, now);
    // An open stream would keep `server.tryShutdown` waiting.
    if (lifecycle.state !== 'shuttingDown' && lifecycle.state !== 'stopped') return;
    watchers.delete(watcher);
    watcher.end();
  }

  for (const type of ['stateChange', 'healthChange'] as const)
    lifecycle.on(type, () => [...watchers.keys()].forEach(update));

  server.addService(HEALTH_SERVICE as unknown as ServiceDefinition, {
    Check({ request }: ServerUnaryCall<HealthRequest, number>, reply: sendUnaryData<number>) {
      const now = statusOf(request);
      if (now === SERVICE_UNKNOWN) reply({ code: status.NOT_FOUND, details: 'No such service' });
      else reply(null, now);
    },
    Watch(watcher: Watcher) {
      if (watchers.size >= MAX_WATCHERS)
        return void watcher.emit('error', { code: status.RESOURCE_EXHAUSTED, details: 'Too many watchers' });
      watcher.once('cancelled', () => watchers.delete(watcher));
      update(watcher);
    },
  });
}
