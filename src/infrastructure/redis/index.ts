export type { RedisStoreOptions } from './options';
export { redisStores } from './redis-stores';
