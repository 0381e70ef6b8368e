const fs = require('node:fs');
const path = require('node:path');
const { createJiti } = require('jiti');

const load = createJiti(__filename);
const servers = { ...load('../../support/servers/redis.ts'), ...load('../../support/servers/endpoint.ts') };

const DOCS = fs.readFileSync(path.join(__dirname, '../../../docs/redis-servers.md'), 'utf8');
/** The user that the docs give. */
const [, username, ...RULES] = /^ACL (SETUSER [^`]+)/m.exec(DOCS)[1].trim().split(/\s+/);
const LEAST_USER = { username, password: RULES.find((rule) => rule.startsWith('>')).slice(1) };

const addLeastUser = (server) => servers.command(server, 'ACL', 'SETUSER', username, ...RULES);

/** Starts Redis in a topology, with that user on each of its servers. */
async function withLeastUser(topology, ...args) {
  const redis = await servers[topology](...args);
  for (const server of [...redis.masters, redis.replica ?? []].flat()) await addLeastUser(server);
  return redis;
}

module.exports = { ...servers, addLeastUser, withLeastUser, LEAST_USER };
