import type { ErrorRecogniser } from '../../recogniser';
import { closedConnection } from './closed-connection';
import { kafka } from './kafka';
import { mongodb, mongoose } from './mongodb';
import { mysql } from './mysql';
import { drizzle, knex, sequelize, typeorm } from './orms';
import { postgres } from './postgres';
import { prisma } from './prisma';
import { redis } from './redis';

/** Those known by a name come first, then those known by a code, then those known only by their words. */
export const DATA_STORES: readonly ErrorRecogniser[] = [
  prisma,
  sequelize,
  drizzle,
  mongodb,
  mongoose,
  kafka,
  mysql,
  postgres,
  knex,
  typeorm,
  redis,
  closedConnection,
];
