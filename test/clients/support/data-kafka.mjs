import { host, relayTo } from './data-servers.mjs';

process.env.KAFKAJS_NO_PARTITIONER_WARNING = '1';

/** As `relayTo`. The broker tells clients its own address, so the relay puts its port in the broker's place. */
export async function relayToBroker(...args) {
  const relay = await relayTo(...args);
  relay.edit = (reply) => {
    const at = reply.indexOf(host);
    if (at >= 0) reply.writeInt32BE(relay.port, at + host.length);
  };
  return relay;
}

/** Puts an error code into the broker's reply to a send of one message. */
export function withErrorCode(reply, code) {
  const TOPIC_AT = 12;
  // After the topic's name come the count of partitions and the partition.
  reply.writeInt16BE(code, TOPIC_AT + 2 + reply.readInt16BE(TOPIC_AT) + 8);
  return reply;
}
