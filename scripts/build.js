// Compiles src to dist and, with --examples, the examples to build/examples. It skips what is up to date.
const { spawnSync } = require('node:child_process');
const { createHash } = require('node:crypto');
const fs = require('node:fs');
const path = require('node:path');

process.chdir(path.join(__dirname, '..'));

function fingerprint(folders) {
  const files = folders.flatMap((folder) =>
    fs.readdirSync(folder, { recursive: true }).map((file) => path.join(folder, file)),
  );
  const hash = createHash('sha256');
  for (const file of ['tsconfig.json', 'package.json', ...files.sort()]) {
    if (fs.statSync(file).isFile()) hash.update(file).update(fs.readFileSync(file));
  }
  return hash.digest('hex');
}

async function compile(options, sources, output, finish) {
  const stamp = path.join('build', `${path.basename(output)}.fingerprint`);
  const wanted = fingerprint(sources);
  if (fs.existsSync(output) && fs.existsSync(stamp) && fs.readFileSync(stamp, 'utf8') === wanted) return;

  fs.rmSync(stamp, { force: true });
  fs.rmSync(output, { recursive: true, force: true });
  const { status } = spawnSync(process.execPath, [require.resolve('typescript/bin/tsc'), ...options], {
    stdio: 'inherit',
  });
  if (status !== 0) process.exit(status ?? 1);
  await finish?.(output);
  fs.mkdirSync('build', { recursive: true });
  fs.writeFileSync(stamp, wanted);
}

async function main() {
  await compile(['--emitDeclarationOnly'], ['src', 'scripts'], 'dist', (output) =>
    require('./bundle')(output),
  );
  fs.chmodSync(require('../package.json').bin.holdfast, 0o755);
  if (process.argv.includes('--examples'))
    await compile(['-p', 'examples'], ['src', 'examples'], 'build/examples');
}

main();
