// npm run bench -- [--only TEXT] [--rounds N]
const { execFileSync } = require('node:child_process');
const os = require('node:os');
const path = require('node:path');
const { parseArgs } = require('node:util');

const CELL_TIME_LIMIT_MS = 120_000;

const { values } = parseArgs({
  options: { only: { type: 'string', default: '' }, rounds: { type: 'string', default: '7' } },
});
const rounds = Number(values.rounds);
const rows = require('./rows').filter(({ title }) => title.includes(values.only));
if (!Number.isInteger(rounds) || rounds < 1 || rows.length === 0) {
  console.error(
    rows.length === 0 ? `No row has "${values.only}" in its title` : '--rounds takes a whole number from 1',
  );
  process.exit(2);
}

function measure({ row, name }) {
  const flags = ['--expose-gc', '--no-warnings', ...(row.nodeFlags ?? [])];
  const output = execFileSync(
    process.execPath,
    [...flags, path.join(__dirname, 'cell.js'), row.title, name],
    {
      timeout: CELL_TIME_LIMIT_MS,
      env: row.env?.(),
      stdio: ['ignore', 'pipe', 'inherit'],
    },
  );
  return JSON.parse(output);
}

function shuffled(items) {
  return items
    .map((item) => ({ item, place: Math.random() }))
    .sort((a, b) => a.place - b.place)
    .map(({ item }) => item);
}

function median(figures) {
  const sorted = figures.toSorted((a, b) => a - b);
  return (sorted[(sorted.length - 1) >> 1] + sorted[sorted.length >> 1]) / 2;
}

function report(row, cells) {
  const [ours, ...others] = cells.map(({ name, figures }) => ({ name, figure: median(figures) }));
  const show = ({ name, figure }) =>
    `${name} ${Number(figure.toPrecision(3)).toLocaleString('en')} ${row.unit}`;
  const sign = row.higherIsBetter ? -1 : 1;
  others.sort((a, b) => sign * (a.figure - b.figure));
  const ratio = others.length === 0 ? undefined : ours.figure / others[0].figure;
  const verdict =
    row.bound === undefined ? judge(ratio, row.target, sign) : judge(ours.figure, row.bound, sign, row.unit);
  return `| ${row.title} | ${ratio?.toFixed(2) ?? ''} | ${verdict} | ${show(ours)} | ${others.map(show).join('; ')} |`;
}

function judge(figure, target, sign, unit) {
  if (target === undefined) return '';
  const text = `${sign < 0 ? 'at least ' : ''}${unit === undefined ? target.toFixed(2) : `${target} ${unit}`}`;
  return sign * figure <= sign * target ? text : `${text}, missed`;
}

const cells = rows.flatMap((row) => Object.keys(row.cells).map((name) => ({ row, name, figures: [] })));
for (let round = 1; round <= rounds; round++) {
  console.error(`Round ${round} of ${rounds}`);
  for (const cell of shuffled(cells)) {
    const { row } = cell;
    if (round > (row.maxRounds ?? rounds) || cell.figures.length === round) continue;
    const measured = measure(cell);
    if (row.together === undefined) cell.figures.push(measured);
    else for (const each of cells) if (each.row === row) each.figures.push(measured[each.name]);
  }
}

console.log(`\nNode ${process.versions.node}, ${os.availableParallelism()} cores of ${os.cpus()[0].model}.`);
console.log(
  `Medians of ${rounds} shuffled rounds, one process a cell. Lower is better, unless a target says "at least".\n`,
);
console.log('| Scenario | Ratio | Target | Measured | Against, best first |\n|---|---|---|---|---|');
for (const row of rows) {
  const own = cells.filter((cell) => cell.row === row);
  console.log(report(row, own));
}
