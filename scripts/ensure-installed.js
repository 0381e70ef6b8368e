// Runs `npm ci` in each folder named (default: the root), unless its packages already match its lockfile.
const { execSync } = require('node:child_process');
const { createHash } = require('node:crypto');
const fs = require('node:fs');
const path = require('node:path');

const root = path.join(__dirname, '..');
const folders = process.argv.length > 2 ? process.argv.slice(2) : ['.'];

for (const folder of folders.map((name) => path.join(root, name))) {
  const stamp = path.join(folder, 'node_modules', '.installed-lockfile');
  const wanted = createHash('sha256')
    .update(fs.readFileSync(path.join(folder, 'package-lock.json')))
    .digest('hex');
  if (fs.existsSync(stamp) && fs.readFileSync(stamp, 'utf8') === wanted) continue;

  console.log(`Installing the packages of ${path.relative(root, folder) || 'the project'}…`);
  execSync('npm ci --include=dev --ignore-scripts --no-audit --no-fund --loglevel=error', {
    cwd: folder,
    stdio: 'inherit',
  });
  fs.writeFileSync(stamp, wanted);
}
