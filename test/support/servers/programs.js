// Finds the server programs that tests start. On Debian and Ubuntu it unpacks a missing one into .servers,
// with package lists of its own, so that the system is not changed and no privilege is needed.
const { execFileSync } = require('node:child_process');
const fs = require('node:fs');
const path = require('node:path');

const HOME = path.join(__dirname, '..', '..', '..', '.servers');
const UNPACKED = path.join(HOME, 'root');
const PACKAGES = {
  postgres: 'postgresql',
  'redis-server': 'redis-server',
  kcat: 'kcat',
  haproxy: 'haproxy',
  promtool: 'prometheus',
  chromium: 'chromium',
};

function subfolders(folder) {
  return fs.existsSync(folder) ? fs.readdirSync(folder).map((name) => path.join(folder, name)) : [];
}

function binFolders(root) {
  const postgres = subfolders(path.join(root, 'usr/lib/postgresql')).map((version) =>
    path.join(version, 'bin'),
  );
  return [path.join(root, 'usr/bin'), path.join(root, 'usr/sbin'), ...postgres];
}

/** The program's path and the environment to run it in, or undefined. */
function find(program) {
  const folders = [
    ...(process.env.PATH ?? '').split(path.delimiter),
    ...binFolders('/'),
    ...binFolders(UNPACKED),
  ];
  const file = folders.map((folder) => path.join(folder, program)).find((each) => fs.existsSync(each));
  const libraries = ['usr/lib', 'lib'].flatMap((folder) => [
    path.join(UNPACKED, folder),
    ...subfolders(path.join(UNPACKED, folder)).flatMap((each) => [each, path.join(each, 'pulseaudio')]),
  ]);
  const env = file?.startsWith(UNPACKED)
    ? { ...process.env, LD_LIBRARY_PATH: libraries.join(':') }
    : process.env;
  return file && { file, env };
}

function unpack(packages) {
  const [lists, cache] = [path.join(HOME, 'lists'), path.join(HOME, 'cache')];
  for (const folder of [lists, path.join(cache, 'archives')])
    fs.mkdirSync(path.join(folder, 'partial'), { recursive: true });
  const options = [`Dir::State::Lists=${lists}`, `Dir::Cache=${cache}`, 'Debug::NoLocking=1'].flatMap(
    (each) => ['-o', each],
  );
  const apt = (...args) =>
    execFileSync('apt-get', ['-qq', ...options, ...args], { stdio: 'pipe', timeout: 600_000 });
  apt('update');
  apt('install', '--download-only', '--reinstall', '--no-install-recommends', '--yes', ...packages);
  for (const file of subfolders(path.join(cache, 'archives')).filter((each) => each.endsWith('.deb'))) {
    execFileSync('dpkg', ['-x', file, UNPACKED]);
  }
  for (const folder of [lists, cache]) fs.rmSync(folder, { recursive: true });
}

/** Unpacks those that are missing of some programs, given with their packages, and warns of any that still are. */
function providePrograms(packages) {
  const missing = Object.entries(packages).filter(([program]) => !find(program));
  if (missing.length === 0) return;
  const names = missing.map(([, name]) => name);
  try {
    if (fs.existsSync('/etc/debian_version')) unpack(names);
  } catch (error) {
    console.warn(`\nCould not unpack ${names.join(', ')}: ${error.message}`);
  }
  for (const [program, name] of missing.filter(([each]) => !find(each))) {
    console.warn(
      `\nThe suites that need ${program} cannot run. Install ${name}, and put ${program} on PATH.`,
    );
  }
}

/** Jest's global set-up. */
const provide = () => providePrograms(PACKAGES);

module.exports = Object.assign(provide, { find, unpack, providePrograms, PACKAGES });
