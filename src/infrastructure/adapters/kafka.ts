import type { DependencyAdapter } from '../../application/ports/dependency-adapter';
import type { HealthResult, HookContext } from '../../domain/lifecycle/health';
import { anyThat, check, hasMethods, text, withMethods } from '../../domain/options/rules';
import { Shape } from '../../domain/options/shape';
import { MAX_WRAPPINGS, propertyOf } from '../../domain/thrown';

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
  /** What to disconnect at shutdown: consumers as the drain begins, and then the others in this order. */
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

/** Producers and admin clients stay open through the drain, for the work in hand. */
const isConsumer = (client: Disconnectable): boolean =>
  !['send', 'produce', 'createTopics'].some((method) => hasMethods(client, method));

/** Checks by asking the brokers for metadata, over a connection of its own. */
export function kafka(client: KafkaClient, options?: KafkaOptions): DependencyAdapter {
  check('The client of kafka()', withMethods('a Kafka of kafkajs', 'admin'), client);
  const { topic, clients = [] } = shape.make(options);
  const open = new Set(clients);
  let admin: Admin | undefined;
  const forget = async (used: Admin | undefined): Promise<void> => {
    if (admin === used) admin = undefined;
    await used?.disconnect().catch(() => undefined);
  };

  async function healthCheck({ signal }: HookContext): Promise<HealthResult> {
    const isFresh = admin === undefined;
    // After a failure it starts again from the seed brokers, since those that it knew may be gone.
    const used = (admin ??= adminWithoutRetries(client));
    signal.addEventListener('abort', () => void forget(used));
    try {
      await used.connect();
      return await inspect(used, topic);
    } catch (error) {
      void forget(used);
      // A client that has metadata already hides a broker's error behind a TypeError.
      if (isFresh || signal.aborted) throw error;
      return await healthCheck({ signal });
    } finally {
      // It may have connected only after it was given up.
      if (admin !== used) void forget(used);
    }
  }

  const disconnect = (each: Disconnectable): Promise<unknown> => (open.delete(each), each.disconnect());
  const consumers = clients.filter(isConsumer);
  return {
    healthCheck,
    stopIntake: consumers.length === 0 ? undefined : () => Promise.all(consumers.map(disconnect)),
    async shutdown() {
      const failures: unknown[] = [];
      for (const each of open) await disconnect(each).catch((error: unknown) => failures.push(error));
      await forget(admin);
      if (failures.length > 0) throw failures[0];
    },
  };
}

/** An admin client's `retry` does not reach its metadata requests, which would wait for a leader for longer than a check may take. */
function adminWithoutRetries(client: KafkaClient): Admin {
  const retry = { retries: 0 };
  const shared = Object.getOwnPropertySymbols(client).find(({ description }) =>
    description?.endsWith(':clusterRetry'),
  );
  const view = client as unknown as Record<symbol, unknown>;
  if (shared === undefined) return client.admin({ retry });
  const own = view[shared];
  view[shared] = retry;
  try {
    return client.admin({ retry });
  } finally {
    view[shared] = own;
  }
}

/** The name of a broker's own error, which shows that it is there. */
function answerIn(error: unknown, depth = 0): unknown {
  if (propertyOf(error, 'name') === 'KafkaJSProtocolError') return propertyOf(error, 'type');
  return error === undefined || depth >= MAX_WRAPPINGS
    ? undefined
    : answerIn(propertyOf(error, 'cause'), depth + 1);
}

async function inspect(admin: Admin, topic: string | undefined): Promise<HealthResult> {
  // kafkajs asks for every topic here, and throws if any of them has a partition in trouble.
  const countBrokers = async (): Promise<number> => (await admin.describeCluster()).brokers.length;
  try {
    if (topic === undefined) return { status: 'healthy', details: { brokers: await countBrokers() } };
    const partitions = (await admin.fetchTopicMetadata({ topics: [topic] })).topics[0]?.partitions ?? [];
    const brokers = await countBrokers().catch(() => undefined);
    const led = partitions.filter(({ leader }) => leader >= 0).length;
    const status = led === 0 ? 'unhealthy' : led < partitions.length ? 'degraded' : 'healthy';
    return {
      status,
      details: { brokers, partitions: partitions.length, withoutLeader: partitions.length - led },
    };
  } catch (error) {
    if (!/^(LEADER|REPLICA)_NOT_AVAILABLE$|^LISTENER_NOT_FOUND$/.test(String(answerIn(error)))) throw error;
    return topic === undefined
      ? { status: 'healthy' }
      : { status: 'degraded', reason: 'A partition is not available' };
  }
}
