import { invalid } from '../../../domain/options/complaints';
import { hasMethods } from '../../../domain/options/rules';
import { surviveErrors } from '../../adapters/client';
import type { Driver, Emitter } from './driver';
import { ioRedis, type IoRedis } from './ioredis';
import { nodeRedis, type NodeRedis } from './node-redis';

/** Knows a client by its shape. */
export function driverFor(client: unknown): Driver {
  const driver = hasMethods(client, 'evalsha', 'duplicate', 'on')
    ? ioRedis(client as IoRedis)
    : hasMethods(client, 'evalSha', 'connect', 'destroy', 'on') && nodeRedis(client as NodeRedis);
  if (!driver) {
    const expected = 'a client of ioredis or iovalkey, or of node-redis 5 or later';
    throw invalid('The client of redisStores()', expected, client);
  }
  surviveErrors(client as Emitter);
  return driver;
}
