// The holdfast command: its flags, exit statuses and documented JSON.
import assert from 'node:assert/strict';
import { execFile } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { dirname, join } from 'node:path';
import { createOrchestrator } from 'holdfast';
import { probeHandler } from 'holdfast/http';
import { createLifecycle } from 'holdfast/lifecycle';
import { check, close, has, listen, until } from '../support/check';

const manifest = require.resolve('holdfast/package.json');
const { bin, version }: { bin: { holdfast: string }; version: string } = JSON.parse(
  readFileSync(manifest, 'utf8'),
);

function holdfast(status: number, line: string, env: Record<string, string> = {}): Promise<string> {
  return new Promise((resolve, reject) => {
    execFile(
      process.execPath,
      [join(dirname(manifest), bin.holdfast), ...line.split(' ')],
      { env: { ...process.env, ...env } },
      (error, stdout, stderr) => {
        const actual = error ? error.code : 0;
        if (actual === status) resolve(stdout);
        else reject(new Error(`holdfast ${line} ended with ${actual}, not ${status}:\n${stdout}${stderr}`));
      },
    );
  });
}
const json = async (status: number, line: string, env?: Record<string, string>): Promise<unknown> =>
  JSON.parse(await holdfast(status, `${line} --json`, env));

check('--version', async () => assert.ok((await holdfast(0, '--version')).includes(version)));

check('check', async () => {
  assert.match(await holdfast(0, 'check service.env'), /payments/);
  has(await json(0, 'check --config resilience.yaml --profile staging --defaults ./defaults.cjs'), {
    ok: true,
    profile: 'staging',
    policies: { coded: {}, payments: {} },
  });
  has(await json(1, 'check -c resilience.json', { RESILIENCE_POLICY_SEARCH: 'retry(0)' }), { ok: false });
});

check('explain', async () => {
  assert.match(await holdfast(0, 'explain coded resilience.json --defaults ./defaults.cjs'), /retry/);
  has(await json(0, 'explain payments -c resilience.yaml -p development'), {
    name: 'payments',
    worstCase: { milliseconds: 30_000, calls: 1 },
  });
});

check('simulate', async () => {
  const line =
    'simulate sale.yaml --config resilience.yaml --profile staging --defaults ./defaults.cjs --policy coded --policy timeout(1s) --seed 3 --html report.html';
  has(await json(0, line), {
    scenario: { name: 'sale', seed: 3 },
    results: [{ name: 'coded', endMs: 8000 }, { fallbacks: 0 }],
  });
  assert.match(readFileSync('report.html', 'utf8'), /<!doctype html|<html/i);
});

check('health', async () => {
  const lifecycle = createLifecycle({
    orchestrator: createOrchestrator(),
    handleSignals: false,
    shutdown: { delay: 0 },
    dependencies: [
      { name: 'db', critical: true, healthCheck: () => true },
      { name: 'mail', healthCheck: () => false },
    ],
  });
  const server = createServer(probeHandler(lifecycle, { prefix: '/internal' }));
  const url = `${await listen(server)}/internal`;
  await lifecycle.start();
  await until(() => lifecycle.health().status === 'degraded');
  has(await json(0, `health ${url}`), { status: 'degraded', dependencies: { db: { status: 'healthy' } } });
  await holdfast(1, `health ${url}/health --strict`);
  has(await json(1, `health ${url} --component mail`), { status: 'unhealthy' });
  close(server);
  await lifecycle.shutdown();
});
