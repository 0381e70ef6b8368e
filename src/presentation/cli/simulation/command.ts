import fs from 'node:fs';
import path from 'node:path';
import { ConfigurationError } from '../../../domain/errors';
import { check, wholeNumber } from '../../../domain/options/rules';
import { configOf } from '../../../infrastructure/config/load-config';
import { findScenario } from '../../../infrastructure/simulation/find-scenario';
import { simulate } from '../../../infrastructure/simulation/simulate';
import { resolveFlags, type SourceFlags } from '../inspection';
import type { Terminal } from '../terminal';
import { printTable, type Comparison } from './comparison';
import { chosenCandidates, usualCandidates } from './candidates';
import { pageOf } from './page';

const PROGRESS_EVERY_MS = 2000;

export interface SimulateFlags extends SourceFlags {
  readonly policy?: readonly string[];
  readonly seed?: string;
  readonly html?: string;
}

/** `holdfast simulate`: runs each policy through the scenario, and prints how they compare. */
export async function simulateCommand(
  given: string,
  flags: SimulateFlags,
  out: Terminal,
  errors: Terminal,
): Promise<void> {
  const found = findScenario(given);
  const seed =
    flags.seed === undefined
      ? found.seed
      : check('--seed', wholeNumber(0), /^\d+$/.test(flags.seed) ? Number(flags.seed) : flags.seed);
  const scenario = { ...found, seed };
  const resolved = await resolveFlags(flags);
  const config = configOf(resolved.table);
  const choices =
    flags.policy ??
    (flags.config === undefined ? undefined : [...new Set(['none', ...Object.keys(config.policies)])]);
  const candidates = choices === undefined ? usualCandidates(scenario) : chosenCandidates(choices, config);
  if (flags.html !== undefined) checkTarget(flags.html, [given, ...resolved.files.keys()]);

  const results: Comparison['results'][number][] = [];
  let toldAt = performance.now();
  for (const { name, description, policy } of candidates) {
    const onProgress = (share: number): void => {
      if (performance.now() - toldAt < PROGRESS_EVERY_MS) return;
      toldAt = performance.now();
      errors.status(
        `Simulating policy ${results.length + 1} of ${candidates.length}: ${Math.floor(100 * share)}%`,
      );
    };
    const result = await simulate(scenario, policy, { ...config, onProgress }).finally(() =>
      errors.status(''),
    );
    results.push({ name, description, ...result });
  }

  if (flags.html !== undefined) fs.writeFileSync(flags.html, pageOf({ scenario, results }));
  if (!flags.json) printTable({ scenario, results }, out);
  // JSON has no Infinity, and null is how `check` says "no bound" too.
  else out.printJson({ ok: true, scenario, results });
}

/** Before the run, so that its results are not lost to a mistyped path. */
function checkTarget(file: string, inputs: readonly string[]): void {
  const stats = fs.statSync(file, { throwIfNoEntry: false });
  const refuse = (why: string): ConfigurationError =>
    new ConfigurationError(`--html cannot write ${file}: ${why}`);
  if (file === '') throw new ConfigurationError(`--html needs a file's name`);
  if (stats?.isDirectory()) throw refuse('it is a folder');
  const isTarget = (input: string): boolean =>
    fs.existsSync(input) && fs.realpathSync(input) === fs.realpathSync(file);
  if (stats !== undefined && inputs.some(isTarget)) throw refuse('it is one of the files being read');
  try {
    fs.accessSync(stats === undefined ? path.dirname(file) : file, fs.constants.W_OK);
  } catch (error) {
    throw refuse(
      (error as NodeJS.ErrnoException).code === 'ENOENT' ? 'there is no such folder' : 'this process may not',
    );
  }
}
