import fs from 'node:fs';
import { ConfigurationError } from '../../domain/errors';
import { show, suggest } from '../../domain/options/complaints';
import { BUILT_IN_SCENARIOS } from '../../domain/simulation/built-in-scenarios';
import { scenarioShape, type CheckedScenario } from '../../domain/simulation/scenario';
import { matchKey } from '../config/reading/keys';
import type * as ScenarioFile from './scenario-file';

/** A built-in scenario by its name, one in a file by its path, or one made in code. */
export function findScenario(given: unknown): CheckedScenario {
  if (typeof given !== 'string') return scenarioShape.make(given ?? null);
  const builtIn = BUILT_IN_SCENARIOS.get(matchKey(given, BUILT_IN_SCENARIOS.keys()) ?? '');
  if (builtIn !== undefined) return scenarioShape.make(builtIn);
  if (!/[./\\]/.test(given) && !fs.existsSync(given)) {
    throw new ConfigurationError(
      `There is no scenario or file named ${show(given)}. ${suggest(given, [...BUILT_IN_SCENARIOS.keys()])}`,
    );
  }
  // eslint-disable-next-line @typescript-eslint/no-require-imports -- the parsers take tens of milliseconds to load
  return (require('./scenario-file') as typeof ScenarioFile).readScenario(given);
}
