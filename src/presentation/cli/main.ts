#!/usr/bin/env node
import fs from 'node:fs';
import { Command } from 'commander';
import { BUILT_IN_SCENARIOS } from '../../domain/simulation/built-in-scenarios';
import { ConfigRefusal, type Problem } from '../../infrastructure/config/problems';
import { check } from './check';
import { explain } from './explain';
import { health, type HealthFlags } from './health';
import type { SourceFlags } from './inspection';
import { simulateCommand, type SimulateFlags } from './simulation/command';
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
  return withConfig(
    command.argument('[file]', 'a YAML, JSON or .env file (default: $RESILIENCE_CONFIG)'),
    'the same, as a flag',
  );
}

function withConfig(command: Command, configHelp: string): Command {
  return command
    .option('-c, --config <file>', configHelp)
    .option('-p, --profile <name>', 'a profile of the file (default: $RESILIENCE_PROFILE, else $NODE_ENV)')
    .option(
      '--defaults <module>',
      'a JavaScript module to run, whose export "defaults" has the policies made in code',
    )
    .option('--json', 'print JSON');
}

const manifest = fs.readFileSync(require.resolve('holdfast/package.json'), 'utf8');
const program = new Command('holdfast')
  .description(`Checks, explains and simulates resilience policies, and reads a service's health.`)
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

withConfig(
  program
    .command('simulate')
    .description('run policies through trouble, in virtual time, and compare them')
    .argument(
      '[scenario]',
      `a YAML or JSON file, or one of ${[...BUILT_IN_SCENARIOS.keys()].join(', ')}`,
      'brownout',
    )
    .option(
      '--policy <name-or-text>',
      `a policy of the configuration, or one such as 'retry(3), timeout(1s)'; give it once for each`,
      (value, earlier: string[] | undefined) => [...(earlier ?? []), value],
    )
    .option('--seed <number>', `replaces the scenario's seed`)
    .option('--html <file>', 'write a page with plots'),
  'a configuration, whose policies are compared unless --policy chooses',
).action((scenario: string, flags: SimulateFlags) =>
  reporting(flags, simulateCommand(scenario, flags, out, errors)),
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
