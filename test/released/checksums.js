// The list that keeps a release's folder as it was frozen, in the format of sha256sum.
const { createHash } = require('node:crypto');
const fs = require('node:fs');
const path = require('node:path');

const LIST = 'SHA256SUMS';

function sumsOf(folder) {
  const sumOf = (file) =>
    createHash('sha256')
      .update(fs.readFileSync(path.join(folder, file)))
      .digest('hex');
  const files = fs
    .readdirSync(folder, { recursive: true })
    .filter((file) => file !== LIST && fs.statSync(path.join(folder, file)).isFile())
    .map((file) => file.replaceAll(path.sep, '/'));
  return new Map(files.sort().map((file) => [file, sumOf(file)]));
}

function freeze(folder) {
  const list = path.join(folder, LIST);
  if (fs.existsSync(list)) throw new Error(`${path.basename(folder)} is frozen already`);
  fs.writeFileSync(list, [...sumsOf(folder)].map(([file, sum]) => `${sum}  ${file}\n`).join(''));
}

/** A line for each file that was edited, removed or added. */
function changesIn(folder) {
  const list = path.join(folder, LIST);
  if (!fs.existsSync(list)) return [`${LIST} is missing. For a new release, --freeze writes it`];
  const lines = fs.readFileSync(list, 'utf8').matchAll(/^(\w{64}) {2}(.+)$/gm);
  const [frozen, present] = [new Map([...lines].map(([, sum, file]) => [file, sum])), sumsOf(folder)];
  return [...new Set([...frozen.keys(), ...present.keys()])]
    .filter((file) => frozen.get(file) !== present.get(file))
    .map((file) => `${file} was ${!frozen.has(file) ? 'added' : present.has(file) ? 'edited' : 'removed'}`);
}

module.exports = { freeze, changesIn };
