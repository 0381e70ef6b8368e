// Saves a run, and sets a later one against it. It goes by ratios where a row has one, since those hold up on a busy machine.
const fs = require('node:fs');

const VERSION = 1;

const scoreOf = ({ ratio, figure }) => (Number.isFinite(ratio) ? ratio : figure);

function saveBaseline(file, machine, results) {
  const scores = Object.fromEntries(results.map((result) => [result.row.title, scoreOf(result)]));
  fs.writeFileSync(file, `${JSON.stringify({ version: VERSION, machine, scores }, undefined, 2)}\n`);
}

function readBaseline(file) {
  try {
    const baseline = JSON.parse(new TextDecoder().decode(fs.readFileSync(file)));
    if (baseline?.version === VERSION && Object.values(baseline.scores).every(Number.isFinite))
      return baseline;
    throw new Error('it is not a file that --save wrote');
  } catch (cause) {
    throw new Error(`The baseline ${file} cannot be read: ${cause.message}`, { cause });
  }
}

/** A line for each row that is worse by more than the tolerance, which is a share. */
function regressions({ scores }, results, tolerance) {
  return results.flatMap((result) => {
    const { title, higherIsBetter } = result.row;
    const [before, now] = [scores[title], scoreOf(result)];
    const isWorse = higherIsBetter ? now * (1 + tolerance) < before : now > before * (1 + tolerance);
    return isWorse
      ? `${title}: ${Number(before.toPrecision(3))} before, ${Number(now.toPrecision(3))} now`
      : [];
  });
}

module.exports = { saveBaseline, readBaseline, regressions };
