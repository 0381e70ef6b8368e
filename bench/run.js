// npm run bench -- [--only TEXT] [--rounds N] [--save FILE] [--baseline FILE [--tolerance PERCENT]]
const { execFileSync } = require('node:child_process');
const fs = require('node:fs');
const os = require('node:os');
const path = require('node:path');
const { parseArgs } = require('node:util');
const { readBaseline, regressions, saveBaseline } = require('./baseline');
const { resultOf, tableOf } = require('./report');

const CELL_TIME_LIMIT_MS = 120_000;

function readArguments() {
  const text = (fallback) => ({ type: 'string', default: fallback });
  const { values } = parseArgs({
    options: { only: text(''), rounds: text('7'), save: text(), baseline: text(), tolerance: text('25') },
  });
  const [rounds, tolerance] = [Number(values.rounds), values.tolerance / 100];
  const rows = require('./rows').filter(({ title }) => title.includes(values.only));
  if (rows.length === 0) throw new Error(`No row has "${values.only}" in its title`);
  if (!Number.isInteger(rounds) || rounds < 1) throw new Error('--rounds takes a whole number from 1');
  if (!(tolerance >= 0)) throw new Error('--tolerance takes a percentage from 0');
  if (values.save) fs.accessSync(path.dirname(values.save), fs.constants.W_OK);
  return {
    rows,
    rounds,
    tolerance,
    save: values.save,
    baseline: values.baseline && readBaseline(values.baseline),
  };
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

function measureAll(rows, rounds) {
  const cells = rows.flatMap((row) => Object.keys(row.cells).map((name) => ({ row, name, figures: [] })));
  const cellsOf = (row) => cells.filter((cell) => cell.row === row);
  for (let round = 1; round <= rounds; round++) {
    console.error(`Round ${round} of ${rounds}`);
    for (const cell of shuffled(cells)) {
      const { row } = cell;
      if (round > (row.maxRounds ?? rounds) || cell.figures.length === round) continue;
      const measured = measure(cell);
      if (row.together === undefined) cell.figures.push(measured);
      else for (const each of cellsOf(row)) each.figures.push(measured[each.name]);
    }
  }
  return rows.map((row) => resultOf(row, cellsOf(row)));
}

function main({ rows, rounds, tolerance, save, baseline }) {
  const machine = `Node ${process.versions.node}, ${os.availableParallelism()} cores of ${os.cpus()[0].model}`;
  const results = measureAll(rows, rounds);
  console.log(`\n${machine}.`);
  console.log(
    `Medians of ${rounds} shuffled rounds, one process a cell. Lower is better, unless a target says "at least".\n`,
  );
  console.log(tableOf(results));
  if (save) saveBaseline(save, machine, results);
  if (!baseline) return;
  const worse = regressions(baseline, results, tolerance);
  const compared = rows.filter(({ title }) => title in baseline.scores).length;
  console.log(
    `\nOf ${compared} rows in the baseline (${baseline.machine}), ${worse.length} are more than ${100 * tolerance}% worse.`,
  );
  for (const line of worse) console.log(`- ${line}`);
  if (worse.length > 0) process.exitCode = 1;
}

let settings;
try {
  settings = readArguments();
} catch (error) {
  console.error(error.message);
  process.exit(2);
}
main(settings);
