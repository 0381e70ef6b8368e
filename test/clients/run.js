// Outside jest, which cannot load the clients that are ES modules only.
const runNodeTests = require('../support/run-node-tests');
const provideServers = require('../support/servers/programs');

provideServers();
provideServers.providePrograms({ mariadbd: 'mariadb-server' });
// No client may look for a cloud's metadata service.
runNodeTests(__dirname, { AWS_EC2_METADATA_DISABLED: 'true', METADATA_SERVER_DETECTION: 'none' });
