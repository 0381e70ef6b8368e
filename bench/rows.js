// A row is { title, unit, target, cells }. Its first cell is set against the lowest of the others.
module.exports = ['overhead', 'bounds', 'hedging', 'adaptive', 'config', 'restart'].flatMap((suite) =>
  require(`./suites/${suite}`),
);
