// What piscina's workers run. The kernel beside it does the same.
exports.add = ({ a, b }) => ({ sum: a + b });
exports.giveBack = (buffer) => require('piscina').move(buffer);
