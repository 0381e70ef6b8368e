// Each row provokes one error from a real client, and says what it means. A family gives its rows in `families/`.
import assert from 'node:assert/strict';
import fs from 'node:fs';
import { after, before, describe, it } from 'node:test';
import load from './holdfast.cjs';

const { createErrorClassifier, createOrchestrator, isConnectionError, policies, presets } = load('holdfast');
const { isTransientError } = load('holdfast/http');
const { createTestOrchestrator } = load('holdfast/testing');

const { classify } = createErrorClassifier();
const PLAIN = { retryAfterMs: undefined, didNotApply: false, connectionFailed: false };

function meaningOf(error) {
  const { kind, retryAfterMs, didNotApply = false, connectionFailed = false } = classify(error);
  return { kind, retryAfterMs, didNotApply, connectionFailed };
}

/** What a retry and a breaker make of work that keeps throwing this error. */
async function conductUnderPolicies(error) {
  let attempts = 0;
  const work = () => (attempts++, Promise.reject(error));
  const caught = await createTestOrchestrator()
    .executeWithPolicy(presets.standard(), work, { name: 'a' })
    .catch((thrown) => thrown);
  const conduct = { attempts, isUnwrapped: caught === error };
  const orchestrator = createOrchestrator({ classify: true, logger: { debug() {}, warn() {} } });
  await orchestrator.executeWithPolicy(policies.circuitBreaker(1), work, { name: 'a' }).catch(() => {});
  return { ...conduct, breaker: orchestrator.circuitBreaker('a').state };
}

const only = process.env.FAMILY;
const files = fs
  .readdirSync(new URL('families', import.meta.url))
  .filter((file) => !only || file.includes(only));
for (const file of files) {
  // `start` gives the rows' argument, which has `stop`. A row is [title, provoke, meaning].
  const { default: family } = await import(`./families/${file}`);
  describe(family.name, () => {
    let setting;
    before(async () => (setting = await family.start()));
    after(() => setting?.stop());

    for (const [title, provoke, meaning] of family.rows) {
      it(`${title}: ${meaning.kind}`, { timeout: 30_000 }, async () => {
        const error = await (async () => provoke(setting))().then(
          () => assert.fail('The client did not fail'),
          (thrown) => thrown,
        );
        const expected = { ...PLAIN, ...meaning };
        assert.deepEqual(meaningOf(error), expected);
        assert.deepEqual(meaningOf(new Error('The use case failed', { cause: error })), expected);

        const { kind, retryAfterMs = 0, connectionFailed } = expected;
        assert.equal(isConnectionError(error), connectionFailed);
        assert.equal(
          isTransientError(error),
          ['outage', 'throttling'].includes(kind) && retryAfterMs !== Infinity,
        );
        assert.deepEqual(await conductUnderPolicies(error), {
          attempts: kind === 'mistake' || retryAfterMs > 60_000 ? 1 : 3,
          isUnwrapped: true,
          breaker: kind === 'mistake' || kind === 'throttling' ? 'closed' : 'open',
        });
      });
    }
  });
}
