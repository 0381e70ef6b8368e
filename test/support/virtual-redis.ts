import { randomUUID } from 'node:crypto';
import { redisStores } from 'holdfast/redis';
import { ManualClock } from 'holdfast/testing';
import { harness } from './harness';
import { LIBRARIES } from './servers/redis';

const EPOCH_MS = 1_800_000_000_000;

/**
 * Replicas on a real Redis whose scripts read a manual clock in place of `TIME`, as the stores do in place of theirs.
 * Keys still expire in real time, so a test's spans must be far longer than it runs.
 */
export async function virtualFleet(redis, count, options = {}) {
  const [clock, prefix] = [new ManualClock(), `model-${randomUUID()}`];
  const connections = [];
  let commands = 0;
  const replicas = [];
  while (replicas.length < count) {
    const { client, ready } = LIBRARIES.ioredis(redis);
    await ready;
    const [evaluate, duplicate] = [client.eval.bind(client), client.duplicate.bind(client)];
    client.evalsha = () => (commands++, Promise.reject(new Error('NOSCRIPT')));
    client.eval = (source, ...rest) => {
      commands++;
      const script = source.replace(`redis.call('TIME')`, '{ 0, table.remove(ARGV) }');
      expect(script).not.toBe(source);
      return evaluate(script, ...rest, 1000 * (EPOCH_MS + clock.now()));
    };
    client.duplicate = () => (commands++, connections[connections.push(duplicate()) - 1]);
    connections.push(client);
    const stores = redisStores(client, {
      prefix,
      timeout: '1d',
      lease: '2d',
      onOutage: 'reject',
      ...options,
    });
    // Heartbeats are left out: they would take each leap of the clock for a lost connection.
    const setTimer = (delayMs, callback) => clock.setTimer(delayMs > 1000 ? Infinity : delayMs, callback);
    Object.assign(stores.breakerStore.link.clock, { now: clock.now.bind(clock), setTimer });
    replicas.push(harness({ clock, ...stores }));
  }

  /** Resolves once no command and no notice is on its way. */
  async function settle() {
    for (let before = -1; before !== commands;) {
      before = commands;
      for (let turn = 0; turn < 2; turn++) {
        await Promise.all(connections.map((connection) => connection.ping()));
        await clock.advance(0);
      }
    }
  }

  async function end() {
    await Promise.all(replicas.map(({ orchestrator }) => orchestrator.close()));
    for (const connection of connections) connection.disconnect();
  }
  return { clock, replicas, settle, end };
}

/** The same for stores in memory, where replicas are one orchestrator. */
export function memoryFleet(count) {
  const test = harness();
  return {
    clock: test.clock,
    replicas: Array(count).fill(test),
    settle: () => test.clock.advance(0),
    end() {},
  };
}
