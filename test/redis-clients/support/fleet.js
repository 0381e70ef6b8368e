const assert = require('node:assert/strict');
const { randomUUID } = require('node:crypto');
const { createRequire } = require('node:module');
const { eventually } = require('../../support/servers/process');

// This folder is a package of its own, so it cannot import the project by name.
const holdfast = createRequire(require.resolve('../../../package.json'));
const { createOrchestrator, policies } = holdfast('holdfast');
const { redisStores } = holdfast('holdfast/redis');

const limit = (permits) => policies.rateLimit({ limit: permits, period: '30d', partitioned: true });
const newPrefix = () => `shop:production:${randomUUID()}`;

/**
 * An orchestrator on a client, both of which end with the test. Under `reject`, a decision that Redis did not make shows.
 * The timeout is long, so that a busy machine is not taken for an outage.
 */
function replicaOn(test, connection, settings) {
  const [lines, events] = [[], []];
  const orchestrator = createOrchestrator({
    logger: { debug() {}, warn: (message, fields) => lines.push(`${message}: ${JSON.stringify(fields)}`) },
    ...redisStores(connection.client, { timeout: '10s', lease: '1m', onOutage: 'reject', ...settings }),
  });
  for (const type of ['storeOutage', 'storeRecovery']) orchestrator.on(type, (event) => events.push(event));
  test.after(() => orchestrator.close().then(connection.end));
  /** The call's value, or its error's code. */
  const call = (policy, options, work = () => 'ok') =>
    orchestrator
      .executeWithPolicy(policy, work, { name: 'service', partition: 'any', ...options })
      .catch((error) => error.code);
  return { ...connection, orchestrator, call, lines, events };
}

/** Two replicas whose clients have connected. */
async function pairOn(test, open, settings = {}) {
  const prefix = newPrefix();
  const pair = [open(), open()].map((connection) => replicaOn(test, connection, { prefix, ...settings }));
  await Promise.all(pair.map(({ ready }) => ready));
  return pair;
}

/** Waits until the two have one limit, and `b` hears of an isolation without making a call. */
async function areSharing(a, b, name = randomUUID()) {
  await eventually(async () => {
    const options = { name, partition: randomUUID() };
    assert.deepEqual(
      [await a.call(limit(1), options), await b.call(limit(1), options)],
      ['ok', 'rate_limited'],
    );
  }, 40_000);
  await eventually(async () => assert.equal(await b.call(policies.circuitBreaker(), { name }), 'ok'));
  await eventually(() => a.orchestrator.circuitBreaker(name).isolate());
  await eventually(() => assert.equal(b.orchestrator.circuitBreaker(name).state, 'open'), 40_000);
}

/** Calls for 12 tenants at once, each time in another order, and gives how many of each one's were admitted. */
async function admittedOfTenants(replicas, permits) {
  const admitted = Array(12).fill(0);
  for (let round = 0; round < 3 * permits; round++) {
    const calls = admitted.map(async (_, place) => {
      const tenant = (place + round) % admitted.length;
      const outcome = await replicas[round % replicas.length].call(limit(permits), {
        partition: `t${tenant}`,
      });
      if (outcome === 'ok') admitted[tenant]++;
      else assert.equal(outcome, 'rate_limited');
    });
    await Promise.all(calls);
  }
  return admitted;
}

module.exports = { holdfast, limit, newPrefix, replicaOn, pairOn, areSharing, admittedOfTenants, eventually };
