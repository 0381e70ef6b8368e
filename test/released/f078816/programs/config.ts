// holdfast/config, the JSON schema, and stored configurations.
import assert from 'node:assert/strict';
import { readFileSync, renameSync, writeFileSync } from 'node:fs';
import { pathToFileURL } from 'node:url';
import Ajv from 'ajv';
import { ConfigurationError, createOrchestrator, policies, presets, type ResiliencePolicy } from 'holdfast';
import {
  describePolicy,
  loadConfig,
  loadLifecycleConfig,
  parsePolicy,
  watchConfig,
  type Config,
  type ConfigOptions,
  type ConfigWatcher,
} from 'holdfast/config';
import { parse } from 'yaml';
import { alive, check, deferred, has } from '../support/check';

const yaml: ConfigOptions = { file: 'resilience.yaml', env: {} };
const layers = (policy: ResiliencePolicy): unknown[] =>
  policy.kind === 'combine' ? policy.policies.flatMap(layers) : [policy];
/** A preset in a file is that preset in code, whatever it is made of. */
const same = (actual: ResiliencePolicy, expected: ResiliencePolicy) =>
  assert.equal(describePolicy(actual), describePolicy(expected));

check('the YAML file opens whole', () => {
  const config: Config = loadConfig(yaml);
  const backoff = { kind: 'exponential', initialDelay: 50, maxDelay: 2000, jitter: 'equal' };
  const expected = {
    payments: [
      { kind: 'retry', maxAttempts: 4, backoff },
      { kind: 'circuitBreaker', failureThreshold: 7, recoveryTimeout: 45_000 },
      { kind: 'timeout', duration: 2000 },
    ],
    refunds: [
      { kind: 'retry', maxAttempts: 2, backoff, budget: { ratio: 0.2 } },
      {
        kind: 'rateLimit',
        limit: 600,
        period: 60_000,
        algorithm: 'slidingLog',
        maxWait: 5000,
        partitioned: true,
      },
      { kind: 'bulkhead', maxConcurrent: 10, maxQueue: 20, scope: 'cluster' },
    ],
    search: [
      { maxAttempts: 2, backoff: { kind: 'sequence', delays: [1000, 5000] } },
      { failureRate: 0.5, window: { duration: 30_000 } },
      { duration: 500 },
    ],
    products: [
      { kind: 'cache', ttl: 300_000, staleIfError: 3_600_000, eviction: 'lfu' },
      { kind: 'coalesce' },
      { kind: 'hedge', delay: 100, maxAttempts: 3 },
    ],
    adaptive: [
      { kind: 'adaptiveThrottle', ratio: 3 },
      { kind: 'adaptiveConcurrency', algorithm: 'aimd', maxLimit: 50 },
      { kind: 'chaos', errorRate: 0.1, seed: 7 },
    ],
    reports: [{ duration: 60_000 }, { maxAttempts: 3 }, { duration: 10_000 }],
    alias: [{ kind: 'named', name: 'payments' }],
  };
  for (const [name, each] of Object.entries(expected)) has(layers(config.policies[name]), each, name);
  same(config.policies.catalogue, presets.standard({ timeout: '2s', retry: { maxAttempts: 4 } }));
  same(config.policies.db, presets.database({ timeout: '3s' }));
  same(
    config.policies.partner,
    policies.combine(presets.retry.aggressive(), presets.rateLimit.perMinute(600)),
  );
  same(config.policies.bare, policies.none());
  for (const [name, policy] of Object.entries(presets.production())) same(config.policies[name], policy);
  has(loadLifecycleConfig(yaml), {
    healthCheckInterval: 5000,
    failureThreshold: 2,
    gate: { timeout: 20_000 },
    shutdown: { delay: 10_000, drainTimeout: 25_000, exit: false },
    dependencies: {
      db: { critical: true, shutdownPriority: 2, holdBreaker: true, healthCheckTimeout: 1000 },
    },
  });
  return createOrchestrator(config).call('alias', () => 'ok');
});

check('its profiles replace and change', () => {
  has(layers(loadConfig({ ...yaml, profile: 'staging' }).policies.reports), [
    { duration: 60_000 },
    { maxAttempts: 5 },
    { duration: 5000 },
  ]);
  const development = { env: { RESILIENCE_CONFIG: 'resilience.yaml', NODE_ENV: 'development' } };
  has(layers(loadConfig(development).policies.payments), [{ kind: 'timeout', duration: 30_000 }]);
  same(loadConfig(development).policies.database, presets.development().database);
  has(loadLifecycleConfig(development), { gate: false, shutdown: { delay: 0, drainTimeout: 25_000 } });
});

check('the JSON file opens whole', () => {
  const json = { file: pathToFileURL('resilience.json'), env: {} };
  const loaded = loadConfig({
    ...json,
    defaults: { coded: policies.retry(9), search: policies.none() },
  }).policies;
  has(layers(loaded.payments), [{ maxAttempts: 6 }, { maxConcurrent: 8 }, { duration: 1500 }]);
  has(layers(loaded.search), [{ kind: 'rateLimit', limit: 20, burst: 40 }]);
  has(layers(loaded.coded), [{ maxAttempts: 9 }]);
  has(loadLifecycleConfig(json), {
    handleSignals: false,
    dependencies: { queue: { critical: false, shutdownPriority: 1 } },
  });
});

check('the other spellings open', () => {
  has(Object.values(loadConfig({ file: 'spellings.yaml', env: {} }).policies).flatMap(layers), [
    { maxAttempts: 5, wrapExhausted: true },
    { failureRate: 0.25, recoveryTimeout: 90_000 },
    { limit: 1000, period: 5000 },
    { duration: 500 },
  ]);
});

check("the .env file opens whole, below the process's variables", () => {
  const options = {
    file: 'service.env',
    env: {
      RESILIENCE_POLICY_PAYMENTS__CIRCUIT_BREAKER__FAILURE_THRESHOLD: '9',
      RESILIENCE_POLICY_PAYMENTS__RETRY__MAX_ATTEMPTS: '8',
    },
  };
  has(layers(loadConfig({ ...options, env: {} }).policies.payments), [
    { maxAttempts: 5, backoff: { initialDelay: 1000, jitter: 'equal' } },
    { failureThreshold: 7 },
    { duration: 5000 },
  ]);
  const loaded = loadConfig(options).policies;
  has(layers(loaded.payments), [{ maxAttempts: 8 }, { failureThreshold: 9 }, { duration: 5000 }]);
  has(layers(loaded.userService), [{ maxAttempts: 4 }, { duration: 1000 }]);
  has(layers(loaded.reports)[1], { maxAttempts: 5 });
  has(loadLifecycleConfig(options), {
    shutdown: { drainTimeout: 20_000 },
    dependencies: { db: { critical: true, healthCheckTimeout: 2000 } },
  });
});

check('the one-line form goes both ways, and a mistake is refused', () => {
  has(layers(parsePolicy(describePolicy(parsePolicy('retry(maxAttempts=4), timeout(1000ms)')))), [
    { maxAttempts: 4 },
    { duration: 1000 },
  ]);
  assert.throws(() => parsePolicy('retry(maxAtempts=4)'), ConfigurationError);
  assert.throws(() => loadConfig({ file: 'missing.yaml', env: {} }), ConfigurationError);
});

check('the schema accepts the stored files, and not a mistake', () => {
  const schema: object = JSON.parse(readFileSync(require.resolve('holdfast/config.schema.json'), 'utf8'));
  const validate = new Ajv({ strict: false }).compile(schema);
  for (const file of ['resilience.yaml', 'resilience.json']) {
    assert.ok(
      validate(parse(readFileSync(file, 'utf8'), { merge: true })),
      `${file}: ${JSON.stringify(validate.errors)}`,
    );
  }
  assert.equal(validate({ policies: { payments: [{ retry: { maxAtempts: 3 } }] } }), false);
});

check('a watched file is reloaded, and a broken one is refused', async () => {
  const write = (text: string) => (writeFileSync('next.yaml', text), renameSync('next.yaml', 'live.yaml'));
  const [orchestrator, reloaded, refused] = [createOrchestrator(), deferred<Config>(), deferred<Error>()];
  const limit = () => orchestrator.call('it', () => orchestrator.bulkhead('it').stats.limit);
  write('policies:\n  it: bulkhead(1)\n');
  const watcher: ConfigWatcher = watchConfig(orchestrator, {
    file: 'live.yaml',
    env: {},
    interval: 10,
    settleTime: 10,
    onReload: reloaded.resolve,
    onError: refused.resolve,
  });
  assert.equal(await limit(), 1);
  write('policies:\n  it: bulkhead(20)\n');
  has(layers((await alive(reloaded.promise)).policies.it), [{ maxConcurrent: 20 }]);
  write('policies:\n  it: bulkhead(many)\n');
  assert.ok((await alive(refused.promise)) instanceof ConfigurationError);
  assert.equal(await limit(), 20);
  watcher.close();
});
