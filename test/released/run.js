// Checks that programs written against each release still compile and work, and that what it stored still opens.
//
//   node test/released/run.js                  checks every release
//   node test/released/run.js --freeze NAME    writes the checksums of a new release's folder, once
//
// In a release's folder, `stored` has its files and `support` what its programs share. Every other folder is compiled
// by itself, with legacy decorators if its name begins with `legacy`, and each file in it is a program.
// A program starts in a copy of `stored` that is its own, and is given:
//
//   REDIS_PORT        a Redis on 127.0.0.1, which only that release's programs use
//   BASELINE_READER   a module whose `readBaseline(file)` gives a benchmark baseline's `machine` and `scores`
const { execFile } = require('node:child_process');
const fs = require('node:fs');
const path = require('node:path');
const { parseArgs } = require('node:util');
const { createJiti } = require('jiti');
const provide = require('../support/servers/programs');
const { changesIn, freeze } = require('./checksums');

const ROOT = path.join(__dirname, '..', '..');
// Inside the package, so that its name leads to `dist` through `exports`.
const OUTPUT = path.join(ROOT, 'build', 'released');
const TIME_LIMIT_MS = 120_000;
const AT_A_TIME = 2;

const tally = { passed: 0, failed: 0 };

function report(title, problem) {
  tally[problem ? 'failed' : 'passed']++;
  console.log(problem ? `FAIL ${title}\n${problem.trimEnd().replace(/^/gm, '     ')}` : `ok   ${title}`);
}

const foldersIn = (folder) =>
  fs.readdirSync(folder).filter((name) => fs.statSync(path.join(folder, name)).isDirectory());

/** Runs Node, and gives what went wrong, if anything did. */
function node(args, options) {
  return new Promise((resolve) => {
    const limits = { timeout: TIME_LIMIT_MS, killSignal: 'SIGKILL' };
    execFile(process.execPath, args, { ...limits, ...options }, (error, stdout, stderr) => {
      const end = error?.killed ? 'It did not end' : `It ended with ${error?.signal ?? error?.code}`;
      resolve(error && `${stdout}${stderr}${end}`);
    });
  });
}

async function inTurns(items, work) {
  const waiting = items.values();
  const worker = async () => {
    for (const item of waiting) await work(item);
  };
  await Promise.all(Array.from({ length: AT_A_TIME }, worker));
}

/** JavaScript is written in spite of type errors, so the programs also show whether they would still work. */
function compile(release, project) {
  const outDir = path.join(OUTPUT, release, project);
  const isLegacy = project.startsWith('legacy');
  const compilerOptions = {
    strict: true,
    target: 'es2022',
    lib: ['es2023'],
    module: 'node16',
    types: ['node'],
    skipLibCheck: true,
    experimentalDecorators: isLegacy,
    emitDecoratorMetadata: isLegacy,
    rootDir: path.join(__dirname, release),
    outDir,
  };
  const include = [path.join(__dirname, release, project)];
  fs.mkdirSync(outDir, { recursive: true });
  fs.writeFileSync(path.join(outDir, 'tsconfig.json'), JSON.stringify({ compilerOptions, include }));
  return node([require.resolve('typescript/bin/tsc'), '-p', outDir], { cwd: ROOT });
}

function run(release, project, file, redisPort) {
  const cwd = path.join(OUTPUT, release, project, 'stored', file);
  fs.cpSync(path.join(__dirname, release, 'stored'), cwd, { recursive: true });
  const program = file.endsWith('.ts')
    ? path.join(OUTPUT, release, project, project, file.replace(/ts$/, 'js'))
    : path.join(__dirname, release, project, file);
  const inherited = Object.entries(process.env).filter(([name]) => !/^(RESILIENCE_|NODE_ENV$)/.test(name));
  const env = {
    ...Object.fromEntries(inherited),
    REDIS_PORT: redisPort,
    BASELINE_READER: require.resolve('../../bench/baseline'),
  };
  return node([program], { cwd, env });
}

async function withRedis(work) {
  if (!provide.find('redis-server')) provide();
  if (!provide.find('redis-server')) return report('Redis', 'Install redis-server, and put it on PATH');
  const redis = await createJiti(__filename)('../support/servers/servers.ts').redisServer();
  // It has a process group of its own, which a Ctrl-C does not reach.
  const interrupted = () => redis.dispose().then(() => process.exit(1));
  process.once('SIGINT', interrupted).once('SIGTERM', interrupted);
  try {
    await work(redis.port);
  } finally {
    await redis.dispose();
    process.off('SIGINT', interrupted).off('SIGTERM', interrupted);
  }
}

async function check(release) {
  const folder = path.join(__dirname, release);
  report(`${release} is as it was frozen`, changesIn(folder).join('\n'));

  const projects = foldersIn(folder).filter((name) => name !== 'stored' && name !== 'support');
  await inTurns(projects, async (project) =>
    report(`${release}/${project} compiles`, await compile(release, project)),
  );

  const programs = projects.flatMap((project) =>
    fs.readdirSync(path.join(folder, project)).map((file) => [project, file]),
  );
  await withRedis((port) =>
    inTurns(programs, async ([project, file]) =>
      report(`${release}/${project}/${file}`, await run(release, project, file, port)),
    ),
  );
}

async function main() {
  const { values } = parseArgs({ options: { freeze: { type: 'string' } } });
  if (values.freeze) return freeze(path.join(__dirname, values.freeze));

  fs.rmSync(OUTPUT, { recursive: true, force: true });
  const releases = foldersIn(__dirname);
  if (releases.length === 0) report('test/released', 'It has no release');
  for (const release of releases) await check(release);
  console.log(`${tally.passed} passed, ${tally.failed} failed`);
  process.exitCode = tally.failed > 0 ? 1 : 0;
}

main();
