const { defineKernel } = require('../../dist/presentation/kernels');
const { add } = require('./small-work');

module.exports = defineKernel({
  handlers: {
    add: (_, input) => add(input),
    giveBack: (_, buffer, context) => (context.transfer(buffer), buffer),
    copyBack: (_, buffer) => buffer,
  },
});
