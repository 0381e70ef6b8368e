#!/usr/bin/env node
import fs from 'node:fs';
import path from 'node:path';
import { Command } from 'commander';
import { ConfigRefusal, type Problem } from '../../infrastructure/config/problems';
import { check } from './check';
import { explain } from './explain';
import { health, type HealthFlags } from './health';
import type { SourceFlags } from './inspection';
import { counted, Terminal } from './terminal';

const out = new Terminal(process.stdout);
const errors = new Terminal(process.stderr);

/** Whatever goes wrong ends as lines for a person, or as JSON, and exit status 1. Never as a stack. */
async function reporting(flags: SourceFlags, command: Promise<void>): Promise<void> {
  try {
    await command;
  } catch (error) {
    process.exitCode = 1;
    const message = error instanceof Error ? error.message : String(error);
    const problems: readonly Problem[] =
      error instanceof ConfigRefusal ? error.problems : [{ where: 'holdfast', message }];
    if (flags.json) return out.printJson({ ok: false, problems });
    errors.printAll(
      problems.map((problem) => `${errors.paint('bold', problem.where)}: ${errors.plain(problem.message)}`),
    );
    if (error instanceof ConfigRefusal)
      errors.print('', `${errors.paint('red', 'Refused')}: ${counted(problems.length, 'problem')}`);
  }
}

function withSources(command: Command): Command {
  return command
    .argument('[file]', 'a YAML, JSON or .env file (default: $RESILIENCE_CONFIG)')
    .option('-c, --config <file>', 'the same, as a flag')
    .option('-p, --profile <name>', 'a profile of the file (default: $RESILIENCE_PROFILE, else $NODE_ENV)')
    .option(
      '--defaults <module>',
      'a JavaScript module to run, whose export "defaults" has the policies made in code',
    )
    .option('--json', 'print JSON');
}

const manifest = fs.readFileSync(path.join(__dirname, '..', '..', '..', 'package.json'), 'utf8');
const program = new Command('holdfast')
  .description(
    'Checks and explains resilience policies, as a service with this environment would load them, and reads its health.',
  )
  .version((JSON.parse(manifest) as { version: string }).version);

withSources(
  program.command('check').description('print the resolved policies; exit 1 if the configuration is wrong'),
).action((file: string | undefined, flags: SourceFlags) => reporting(flags, check(file, flags, out)));

withSources(
  program
    .command('explain')
    .description(`draw a policy's nesting, with the source of each value and its worst case`)
    .argument('<name>', 'the policy'),
).action((name: string, file: string | undefined, flags: SourceFlags) =>
  reporting(flags, explain(name, file, flags, out)),
);

program
  .command('health')
  .description(`print a running service's health; exit 1 if it is unhealthy or out of reach`)
  .argument('<url>', `the service, the prefix of its routes, or its /health route`)
  .option('--component <name>', 'only this dependency')
  .option('--strict', 'exit 1 if it is degraded, too')
  .option('--json', 'print JSON')
  .action((url: string, flags: HealthFlags) =>
    reporting(
      flags,
      health(url, flags, out).then((passes) => void (process.exitCode = passes ? 0 : 1)),
    ),
  );

// A reader that has seen enough, such as `head`, closes the pipe.
for (const stream of [process.stdout, process.stderr]) {
  stream.on('error', (error: NodeJS.ErrnoException) => process.exit(error.code === 'EPIPE' ? undefined : 1));
}

void program.parseAsync();
