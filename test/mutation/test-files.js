const fs = require('node:fs');

/** The suites that reach the domain and the application in this process, and need no server program. */
const INCLUDED =
  /^(domain|application|models\/memory|limits\/(policies|state|lifecycle|kernels|compute|simulation)|testing|presentation\/(http|probes|grpc|kernels)|infrastructure\/(config|container|decorators|kernels|lifecycle\/file-check))/;
const TOO_SLOW = /standard-preset|random-stacks|ring-queue|watch-config/;

module.exports = () =>
  fs
    .readdirSync('test', { recursive: true })
    .map((file) => file.replaceAll('\\', '/'))
    .filter((file) => file.endsWith('.test.ts') && INCLUDED.test(file) && !TOO_SLOW.test(file))
    .sort()
    .map((file) => `test/${file}`);
