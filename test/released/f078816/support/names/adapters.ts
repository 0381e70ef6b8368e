export { http, kafka, postgres, redis, sql } from 'holdfast/adapters';
