// Outside jest, so that an uncaught error or an unhandled rejection fails the test that caused it.
require('../support/run-node-tests')(__dirname);
