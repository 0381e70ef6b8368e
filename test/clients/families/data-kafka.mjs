import { Kafka, logLevel } from 'kafkajs';
import { relayToBroker, withErrorCode } from '../support/data-kafka.mjs';
import { CONNECTION_LOST, MISTAKE, NEVER_CONNECTED, OUTAGE, THROTTLING } from '../support/data-meanings.mjs';
import { cleanUps, freePort, host, ignore, kafkaBroker } from '../support/data-servers.mjs';

const kafkaAt = (port, options) =>
  new Kafka({ brokers: [`${host}:${port}`], logLevel: logLevel.NOTHING, retry: { retries: 0 }, ...options });

const RECORD = { topic: 'events', messages: [{ value: 'marked' }] };

/** Sends a record, and lets `onReply(client, reply, relay)` decide what becomes of the broker's reply. */
const send =
  (onReply, options, record = RECORD) =>
  async ({ port, defer }) => {
    const relay = await relayToBroker(port, 'marked', (client, reply) => onReply(client, reply, relay));
    defer(relay.dispose);
    const producer = kafkaAt(relay.port, options).producer();
    defer(() => producer.disconnect());
    await producer.connect();
    await producer.send(record);
  };

const answered = (code, options) =>
  send((client, reply) => client.write(withErrorCode(reply, code)), options);

export default {
  name: 'kafkajs',
  async start() {
    const { defer, stop } = cleanUps();
    const { port, dispose } = await kafkaBroker();
    defer(dispose);
    return { port, defer, stop };
  },
  rows: [
    ['a message with no value', send(ignore, {}, { topic: 'events', messages: [{}] }), MISTAKE],
    ['MESSAGE_TOO_LARGE', answered(10), MISTAKE],
    ['TOPIC_AUTHORIZATION_FAILED', answered(29), MISTAKE],
    ['UNKNOWN_TOPIC_OR_PARTITION', answered(3), THROTTLING],
    ['CONCURRENT_TRANSACTIONS', answered(51), THROTTLING],
    ['REBALANCE_IN_PROGRESS, which is not retriable', answered(27), THROTTLING],
    ['NOT_ENOUGH_REPLICAS', answered(19), OUTAGE],
    [
      'NOT_LEADER_FOR_PARTITION, after its own retries',
      answered(6, { retry: { retries: 2, initialRetryTime: 1 } }),
      OUTAGE,
    ],
    [`the broker's unexpected error, which is not retriable`, answered(-1), OUTAGE],
    ['a code that it does not know', answered(9999), { kind: 'unknown' }],
    ['requestTimeout', send(ignore, { requestTimeout: 300 }), OUTAGE],
    [
      'a producer that is not connected',
      ({ port }) => kafkaAt(port).producer().send(RECORD),
      NEVER_CONNECTED,
    ],
    [
      'a refused connection',
      async () =>
        kafkaAt(await freePort())
          .producer()
          .connect(),
      CONNECTION_LOST,
    ],
    ['a lost connection', send((client) => client.end()), CONNECTION_LOST],
    [
      'a refused connection, after the broker took the record',
      send((_, __, relay) => relay.dispose()),
      CONNECTION_LOST,
    ],
  ],
};
