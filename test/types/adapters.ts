// Compiled, never run: the real clients fit the adapters' shapes.
import { createServer } from 'node:https';
import { createSecureServer } from 'node:http2';
import { kafka, kafkaConsumer, postgres, redis, sql } from 'holdfast/adapters';
import { Cluster, Redis } from 'ioredis';
import { Kafka } from 'kafkajs';
import type { Knex } from 'knex';
import type { Kysely } from 'kysely';
import { Client, Pool } from 'pg';
import { createClient } from 'redis';
import type { Sequelize } from 'sequelize';
import type { DataSource } from 'typeorm';

declare const databases: [Knex, Kysely<{ users: { id: number } }>, DataSource, Sequelize];
databases.map((database) => sql(database));
[new Redis(), new Cluster([]), createClient()].map((client) => redis(client));

[new Pool(), new Client()].map((client) => postgres(client));

const broker = new Kafka({ brokers: [] });
kafka(broker, { clients: [broker.consumer({ groupId: 'a' }), broker.producer()] });
lifecycle.manage(createServer());
lifecycle.manage(createSecureServer());
kafkaConsumer(broker.consumer({ groupId: 'a' }));
