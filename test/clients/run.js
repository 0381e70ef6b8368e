// Outside jest, which cannot load the clients that are ES modules only.
const { spawnSync } = require('node:child_process');
const fs = require('node:fs');
const path = require('node:path');
const provideServers = require('../support/servers/programs');

provideServers();
provideServers.providePrograms({ mariadbd: 'mariadb-server' });
const asked = process.argv.slice(2);
const files = fs
  .readdirSync(__dirname)
  .filter(
    (file) => file.endsWith('.test.mjs') && (asked.length === 0 || asked.some((part) => file.includes(part))),
  )
  .map((file) => path.join(__dirname, file));
// No client may look for a cloud's metadata service, or go through this machine's proxy.
const env = {
  ...process.env,
  AWS_EC2_METADATA_DISABLED: 'true',
  METADATA_SERVER_DETECTION: 'none',
  NO_PROXY: '*',
  no_proxy: '*',
};
process.exitCode =
  spawnSync(process.execPath, ['--test', '--test-reporter=spec', ...files], {
    env,
    stdio: 'inherit',
    timeout: 600_000,
  }).status ?? 1;
