// Runs dependency-cruiser, and makes sure that it saw every source file: it passes when it can parse none.
const { spawnSync } = require('node:child_process');
const fs = require('node:fs');

const { stdout, stderr } = spawnSync('npx depcruise src --output-type json', {
  shell: true,
  encoding: 'utf8',
  maxBuffer: 2 ** 28,
});
process.stderr.write(stderr);
const { modules, summary } = JSON.parse(stdout);

const seen = modules.filter(({ source }) => source.startsWith('src/')).length;
const expected = fs.readdirSync('src', { recursive: true }).filter((file) => file.endsWith('.ts')).length;
const problems = summary.violations.map(({ rule, from, to }) => `${rule.name}: ${from} -> ${to}`);
if (seen !== expected) problems.push(`dependency-cruiser saw ${seen} of ${expected} source files`);

console.log(problems.join('\n') || `The layers hold across ${seen} modules.`);
process.exitCode = problems.length > 0 ? 1 : 0;
