import type { DependencyAdapter } from '../../application/ports/dependency-adapter';
import { anyThat, check, hasMethods, text, withMethods } from '../../domain/options/rules';
import { Shape } from '../../domain/options/shape';

/** A client that can be closed. */
interface Disconnectable {
  disconnect(): Promise<unknown>;
}

/** What is needed of kafkajs's admin client. */
interface Admin extends Disconnectable {
  connect(): Promise<unknown>;
  describeCluster(): Promise<{ brokers: readonly unknown[] }>;
  fetchTopicMetadata(options: {
    topics: string[];
  }): Promise<{ topics: readonly { partitions: readonly { leader: number }[] }[] }>;
}

/** A `Kafka` of kafkajs, by its shape. */
export interface KafkaClient {
  admin(options: { retry: { retries: number } }): Admin;
}

/** The options of `kafka`. */
export interface KafkaOptions {
  /** A topic that must exist. It is degraded while some of its partitions have no leader. */
  readonly topic?: string;
  /** Consumers and producers to disconnect at shutdown, in this order. */
  readonly clients?: readonly Disconnectable[];
}

const shape = new Shape<KafkaOptions>('kafka', {
  rules: {
    topic: text,
    clients: anyThat(
      'an array of consumers and producers',
      (value) => Array.isArray(value) && value.every((each) => hasMethods(each, 'disconnect')),
    ),
  },
});

/** Checks by asking the brokers for metadata, over a connection of its own. */
export function kafka(client: KafkaClient, options?: KafkaOptions): DependencyAdapter {
  check('The client of kafka()', withMethods('a Kafka of kafkajs', 'admin'), client);
  const { topic, clients = [] } = shape.make(options);
  let admin: Admin | undefined;
  const forget = async (used: Admin | undefined): Promise<void> => {
    if (admin === used) admin = undefined;
    await used?.disconnect().catch(() => undefined);
  };

  return {
    async healthCheck({ signal }) {
      // After a failure it starts again from the seed brokers, since those that it knew may be gone.
      const used = (admin ??= client.admin({ retry: { retries: 0 } }));
      signal.addEventListener('abort', () => void forget(used));
      try {
        await used.connect();
        return await inspect(used, topic);
      } catch (error) {
        void forget(used);
        throw error;
      } finally {
        // It may have connected only after it was given up.
        if (admin !== used) void forget(used);
      }
    },
    async shutdown() {
      const failures: unknown[] = [];
      for (const each of clients) await each.disconnect().catch((error: unknown) => failures.push(error));
      await forget(admin);
      if (failures.length > 0) throw failures[0];
    },
  };
}

async function inspect(admin: Admin, topic: string | undefined): Promise<unknown> {
  // Unlike the topic's metadata, this is never answered from the client's memory.
  const { brokers } = await admin.describeCluster();
  if (topic === undefined) return { status: 'healthy', details: { brokers: brokers.length } };
  const partitions = (await admin.fetchTopicMetadata({ topics: [topic] })).topics[0]?.partitions ?? [];
  const led = partitions.filter(({ leader }) => leader >= 0).length;
  const status = led === 0 ? 'unhealthy' : led < partitions.length ? 'degraded' : 'healthy';
  return {
    status,
    details: {
      brokers: brokers.length,
      partitions: partitions.length,
      withoutLeader: partitions.length - led,
    },
  };
}
