import path from 'node:path';
import { scenarioShape, type CheckedScenario } from '../../domain/simulation/scenario';
import { ConfigRefusal, Problems } from '../config/problems';
import { OptionsReader } from '../config/reading/options-reader';
import { parseTop } from '../config/sources/document';
import { readText } from '../config/sources/text-file';

/** Reads a scenario as a configuration is read, and throws one error that names every problem with its line. */
export function readScenario(file: string): CheckedScenario {
  const problems = new Problems('The scenario');
  const text = readText(file, problems);
  const top =
    text === undefined ? undefined : parseTop(text, file, [...scenarioShape.rules.keys()], problems);
  const written =
    top &&
    new OptionsReader(problems).read(scenarioShape, { items: [], entries: [...top.values()], where: file });
  problems.throwIfAny();
  const scenario = problems.attempt(file, () =>
    scenarioShape.make({ name: path.parse(file).name, ...written }),
  );
  if (scenario === undefined) throw new ConfigRefusal(problems.list(), 'The scenario');
  return scenario;
}
