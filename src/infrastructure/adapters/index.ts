export { http } from './http';
export { kafka } from './kafka';
export { postgres } from './postgres';
export { redis } from './redis';
export { sql } from './sql';
