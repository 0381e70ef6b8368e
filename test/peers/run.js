// Runs the tests in `suite` against each set of peers. Arguments narrow it to sets, or to files by a part of their name.
const { spawnSync } = require('node:child_process');
const fs = require('node:fs');
const path = require('node:path');
const { providePrograms } = require('../support/servers/programs');

/** Each set, and what the names of its tests begin with. */
const SETS = { oldest: '', between: 'nest', newest: '' };
const ROOT = path.join(__dirname, '..', '..');
const SUITE = path.join(__dirname, 'suite');

providePrograms({ 'redis-server': 'redis-server' });
const asked = process.argv.slice(2);
const sets = Object.keys(SETS).filter((set) => asked.includes(set) || !asked.some((word) => word in SETS));
const parts = asked.filter((word) => !(word in SETS));

for (const set of sets) {
  const files = fs
    .readdirSync(SUITE)
    .filter((file) => file.endsWith('.test.ts') && file.startsWith(SETS[set]))
    .filter((file) => parts.length === 0 || parts.some((part) => file.includes(part)))
    .map((file) => path.join(SUITE, file));
  if (files.length === 0) continue;

  // A copy, since a link would find the project's own peers.
  const modules = path.join(__dirname, set, 'node_modules');
  fs.rmSync(path.join(modules, 'holdfast'), { recursive: true, force: true });
  for (const name of ['package.json', 'dist'])
    fs.cpSync(path.join(ROOT, name), path.join(modules, 'holdfast', name), { recursive: true });

  console.log(`\nPeers: ${set}`);
  const { status } = spawnSync(
    process.execPath,
    [
      '--require',
      path.join(__dirname, 'load-suite.js'),
      '--test',
      '--test-timeout=60000',
      '--test-reporter=spec',
      ...files,
    ],
    {
      env: { ...process.env, PEER_MODULES: modules, NO_PROXY: '*', no_proxy: '*' },
      stdio: 'inherit',
      timeout: 300_000,
    },
  );
  if (status !== 0) process.exitCode = 1;
}
