// Outside jest, which would load and transform each version of each client for every file.
const { spawnSync } = require('node:child_process');
const fs = require('node:fs');
const path = require('node:path');
const { providePrograms } = require('../support/servers/programs');

providePrograms({ 'redis-server': 'redis-server', nutcracker: 'nutcracker' });
const [asked = ''] = process.argv.slice(2);
const files = fs.readdirSync(__dirname).filter((file) => file.endsWith('.test.js') && file.includes(asked));
const args = [
  '--test',
  '--test-reporter=spec',
  '--test-concurrency=2',
  ...files.map((file) => path.join(__dirname, file)),
];
process.exitCode = spawnSync(process.execPath, args, { stdio: 'inherit', timeout: 600_000 }).status ?? 1;
