// A row is { title, unit, target, cells }. Its first cell is set against the best of the others:
// the lowest, or with higherIsBetter the highest. A bound is a target for the figure itself, and not for the ratio.
// With together(), one process gives the figures of all its cells.
module.exports = [
  'start-up',
  'overhead',
  'bounds',
  'hedging',
  'adaptive',
  'config',
  'restart',
  'loopback',
  'redis',
  'simulator',
  'brownout',
  'kernels',
  'shared-memory',
].flatMap((suite) => require(`./suites/${suite}`));
