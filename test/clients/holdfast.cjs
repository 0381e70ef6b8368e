// This folder is a package of its own, so it cannot import the project by name.
const { createRequire } = require('node:module');

module.exports = createRequire(require.resolve('../../package.json'));
