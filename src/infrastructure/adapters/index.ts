export { bullmq } from './bullmq';
export { http } from './http';
export { kafka } from './kafka';
export { kafkaConsumer } from './kafka-consumer';
export { mongodb } from './mongodb';
export { postgres } from './postgres';
export { redis } from './redis';
export { sql } from './sql';
