// Turns the figures of a row's cells into its result, and results into a table.
function median(figures) {
  const sorted = figures.toSorted((a, b) => a - b);
  return (sorted[(sorted.length - 1) >> 1] + sorted[sorted.length >> 1]) / 2;
}

const signOf = (row) => (row.higherIsBetter ? -1 : 1);

function resultOf(row, cells) {
  const [ours, ...others] = cells.map(({ name, figures }) => ({ name, figure: median(figures) }));
  others.sort((a, b) => signOf(row) * (a.figure - b.figure));
  return { row, ...ours, others, ratio: ours.figure / others[0]?.figure };
}

function verdictOf({ row, figure, ratio }) {
  const [measured, target] = row.bound === undefined ? [ratio, row.target] : [figure, row.bound];
  if (target === undefined) return '';
  const text = `${row.higherIsBetter ? 'at least ' : ''}${row.bound === undefined ? target.toFixed(2) : `${target} ${row.unit}`}`;
  return signOf(row) * measured <= signOf(row) * target ? text : `${text}, missed`;
}

function lineOf(result) {
  const { row, ratio, others } = result;
  const show = ({ name, figure }) =>
    `${name} ${Number(figure.toPrecision(3)).toLocaleString('en')} ${row.unit}`;
  const shownRatio = !Number.isFinite(ratio) ? '' : ratio.toFixed(ratio > 0 && ratio < 0.01 ? 3 : 2);
  return `| ${row.title} | ${shownRatio} | ${verdictOf(result)} | ${show(result)} | ${others.map(show).join('; ')} |`;
}

function tableOf(results) {
  return [
    '| Scenario | Ratio | Target | Measured | Against, best first |',
    '|---|---|---|---|---|',
    ...results.map(lineOf),
  ].join('\n');
}

module.exports = { resultOf, tableOf };
