module.exports = {
  transform: require('../../jest.config').transform,
  testMatch: ['**/*.test.ts'],
  testTimeout: 600_000,
};
