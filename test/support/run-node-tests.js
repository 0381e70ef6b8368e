const { spawnSync } = require('node:child_process');
const fs = require('node:fs');
const path = require('node:path');

/** Runs a folder's `.test.mjs` files under node:test, or those whose names hold one of the command's arguments. */
module.exports = function runNodeTests(folder, extraEnv) {
  const asked = process.argv.slice(2);
  const files = fs
    .readdirSync(folder)
    .filter(
      (file) =>
        file.endsWith('.test.mjs') && (asked.length === 0 || asked.some((part) => file.includes(part))),
    )
    .map((file) => path.join(folder, file));
  // No request may go through this machine's proxy.
  const env = { ...process.env, NO_PROXY: '*', no_proxy: '*', ...extraEnv };
  const options = { env, stdio: 'inherit', timeout: 600_000 };
  process.exitCode =
    spawnSync(process.execPath, ['--test', '--test-reporter=spec', ...files], options).status ?? 1;
};
