import assert from 'node:assert/strict';
import fs from 'node:fs';
import { createRequire } from 'node:module';
import os from 'node:os';
import path from 'node:path';
import { it } from 'node:test';
import processes from '../support/servers/process.js';

const { eventually, freePort, launch } = processes;
const SERVICE = path.join(import.meta.dirname, 'support/clustered-service.cjs');

/** Two processes serve a request each while `stop` is done to them. */
async function assertDrains(test, argumentsIn, stop) {
  const [home, port] = [fs.mkdtempSync(path.join(os.tmpdir(), 'holdfast-')), await freePort()];
  const notes = path.join(home, 'notes');
  // PM2 must not look for a newer version of itself.
  const quiet = { PM2_HOME: home, PM2_DISCRETE_MODE: 'true', PM2_DISABLE_VERSION_CHECK: 'true' };
  const env = { PATH: process.env.PATH, HOME: home, NOTES: notes, PORT: port, ...quiet };
  const running = launch(process.execPath, argumentsIn(home), { env });
  test.after(() => running.kill().then(() => fs.rmSync(home, { recursive: true })));
  const twice = (line) =>
    eventually(
      () => assert.equal(fs.readFileSync(notes, 'utf8').split(`${line}\n`).length - 1, 2, running.output),
      40_000,
    );
  await twice('ready');
  const replies = Promise.all([1, 2].map(async () => (await fetch(`http://127.0.0.1:${port}`)).text()));
  await twice('request');
  stop(running);
  assert.deepEqual([await replies, await running.exited], [['rows', 'rows'], 0]);
  await twice('clean true');
  return twice;
}

for (const [how, stop] of Object.entries({
  'a SIGTERM to the primary': ({ child }) => child.kill('SIGTERM'),
  'Ctrl-C': ({ signal }) => signal('SIGINT'),
  'cluster.disconnect()': ({ child }) => child.kill('SIGUSR2'),
})) {
  it(`under node:cluster, ${how} drains every worker`, { timeout: 90_000 }, async (test) => {
    await (
      await assertDrains(test, () => [SERVICE, 'cluster'], stop)
    )('exit 0');
  });
}

for (const byMessage of [false, true]) {
  it(
    `under PM2, a stop drains every instance, with shutdown_with_message: ${byMessage}`,
    { timeout: 90_000 },
    async (test) => {
      const app = {
        script: SERVICE,
        exec_mode: 'cluster',
        instances: 2,
        kill_timeout: 40_000,
        shutdown_with_message: byMessage,
      };
      const argumentsIn = (home) => {
        fs.writeFileSync(path.join(home, 'apps.json'), JSON.stringify({ apps: [app] }));
        return [
          createRequire(import.meta.url).resolve('pm2/bin/pm2-runtime'),
          'start',
          path.join(home, 'apps.json'),
        ];
      };
      await assertDrains(test, argumentsIn, ({ child }) => child.kill('SIGTERM'));
    },
  );
}
