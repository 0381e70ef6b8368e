export { redisStores } from 'holdfast/redis';
export type { RedisStoreOptions } from 'holdfast/redis';
