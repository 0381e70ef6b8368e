import { EventEmitter } from 'node:events';
import { status } from '@grpc/grpc-js';
import { addHealthService } from 'holdfast/grpc';
import { times } from '../support/harness';
import { lifecycleHarness } from '../support/lifecycle';
import { expectBound } from './refusal';

function healthService(options = {}) {
  const server = { addService: jest.fn() };
  addHealthService(server, lifecycleHarness().lifecycle, options);
  return server.addService.mock.lastCall[1];
}

describe('the gRPC health service', () => {
  it('refuses a watcher past the 10,000th, until one leaves', () => {
    const service = healthService();
    function watch() {
      const watcher = Object.assign(new EventEmitter(), { request: { service: '' }, outcome: undefined });
      watcher.write = () => (watcher.outcome = 'told');
      service.Watch(watcher.on('error', ({ code }) => (watcher.outcome = status[code])));
      return watcher;
    }
    const watchers = times(10_001, watch);
    expect(watchers.slice(-2).map(({ outcome }) => outcome)).toEqual(['told', 'RESOURCE_EXHAUSTED']);
    watchers[0].emit('cancelled');
    expect(watch().outcome).toBe('told');
  });

  it('answers for 1,000 services, and no more', () =>
    expectBound(
      1000,
      (count) => healthService({ services: times(count, (id) => `shop.S${id}`) }),
      '1 to 1000 items',
    ));
});
