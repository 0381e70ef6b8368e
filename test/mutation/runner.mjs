// A Stryker test runner that keeps the tests loaded. Its jest runner loads every suite again for every mutant, which takes seconds.
import fs from 'node:fs';
import { declareClassPlugin, PluginKind } from '@stryker-mutator/api/plugin';
import newLoader from './loader.js';
import { collect, run } from './suite.js';
import testFiles from './test-files.js';

const TIMES = 'test-times.json';
/** How long the tests of one mutant may take, by their times without it. */
const BUDGET_MS = 500;
/** So many are tried whatever they take. */
const MIN_TESTS = 6;
/** Mutants are numbered as they lie in the source. Those within this distance count as neighbours. */
const NEIGHBOURHOOD = 25;
const stryker = (globalThis.__stryker__ ??= {});

// What a mutant has left running must not be held against the next. So only a test's own failure kills.
for (const event of ['uncaughtException', 'unhandledRejection'])
  process.removeAllListeners(event).on(event, () => {});

/** The tests that reach each mutant, by its number. */
function coverersOf(tests) {
  const coverers = [];
  for (const test of tests) for (const id of test.covers) (coverers[id] ??= []).push(test);
  return coverers;
}

/** One copy of the source, with the test files that have been needed so far. */
class Copy {
  #load = newLoader();
  #suites = new Map();

  testsOf(file) {
    if (!this.#suites.has(file)) this.#suites.set(file, collect(file, this.#load));
    return this.#suites.get(file).tests;
  }

  find({ file, id }) {
    return this.testsOf(file).find((test) => test.id === id);
  }

  async dispose() {
    for (const { cleanUps } of this.#suites.values()) for (const cleanUp of cleanUps) await cleanUp();
  }
}

class Runner {
  #copy = new Copy();
  #known;
  #coverers;
  #kills = new Map();

  capabilities() {
    return { reloadEnvironment: true };
  }

  async dryRun() {
    const [tests, known] = [[], []];
    for (const test of testFiles().flatMap((file) => this.#copy.testsOf(file))) {
      const { id, name, file } = test;
      const startedAt = performance.now();
      stryker.currentTestId = id;
      const failureMessage = await run(test, 30_000);
      stryker.currentTestId = undefined;
      const timeSpentMs = performance.now() - startedAt;
      const status = failureMessage === undefined ? 0 : 1;
      tests.push({ id, name, fileName: file, timeSpentMs, status, failureMessage });
      known.push({
        id,
        file,
        time: timeSpentMs,
        covers: Object.keys(stryker.mutantCoverage?.perTest[id] ?? {}),
      });
    }
    fs.writeFileSync(TIMES, JSON.stringify(known));
    return { status: 'complete', tests, mutantCoverage: stryker.mutantCoverage };
  }

  async mutantRun({ activeMutant, testFilter, mutantActivation, hitLimit }) {
    const isStatic = mutantActivation === 'static';
    const tests = this.#likeliestFirst(activeMutant, isStatic ? undefined : testFilter);
    const endsAt = performance.now() + 2 * BUDGET_MS;
    const mutated = isStatic ? new Copy() : undefined;
    try {
      for (const [index, known] of tests.entries()) {
        if (index >= MIN_TESTS && performance.now() > endsAt) break;
        const attempt = (on, id) => this.#failureOf(on, known, { id, isStatic, hitLimit });
        const failureMessage = await attempt(mutated ?? this.#copy, activeMutant.id);
        if (failureMessage === undefined) continue;
        // A kill is to fail, to pass without the mutant, and to fail again. Less may be a stall, or an earlier mutant's damage.
        if ((await attempt(this.#copy, undefined)) !== undefined) {
          await this.#copy.dispose();
          this.#copy = new Copy();
          if ((await attempt(this.#copy, undefined)) !== undefined) continue;
        }
        if ((await attempt(mutated ?? this.#copy, activeMutant.id)) === undefined) continue;
        const key = activeMutant.fileName + known.id;
        this.#kills.set(key, (this.#kills.get(key) ?? 0) + 1);
        return { status: 'killed', killedBy: [known.id], failureMessage, nrOfTests: index + 1 };
      }
      return { status: 'survived', nrOfTests: tests.length };
    } finally {
      await mutated?.dispose();
    }
  }

  /** Runs a test with the mutant of that id, or none. A static one is active while files load too. */
  async #failureOf(copy, known, { id, isStatic, hitLimit }) {
    const activate = (activeMutant) =>
      Object.assign(stryker, { activeMutant, hitCount: 0, hitLimit: activeMutant && hitLimit });
    try {
      activate(isStatic ? id : undefined);
      const test = copy.find(known);
      activate(id);
      return test && (await run(test, 300 + 5 * known.time));
    } catch (error) {
      return `The file did not load: ${error}`;
    } finally {
      activate(undefined);
    }
  }

  /**
   * The tests to try, within a budget of time: first those that have killed in this file, that are named like it, or
   * that reach code nearby which few others reach. One that is left out can only lower the score.
   */
  #likeliestFirst({ id: mutantId, fileName }, ids) {
    this.#known ??= JSON.parse(fs.readFileSync(TIMES, 'utf8'));
    this.#coverers ??= coverersOf(this.#known);
    const rarity = new Map();
    for (let near = mutantId - NEIGHBOURHOOD; near <= Number(mutantId) + NEIGHBOURHOOD; near++) {
      const coverers = this.#coverers[near] ?? [];
      for (const test of coverers) rarity.set(test, (rarity.get(test) ?? 0) + 1 / coverers.length);
    }
    const wanted = ids && new Set(ids);
    const stem = fileName.replace(/^.*[\\/]|\.ts$/g, '');
    const promise = (test) =>
      0.02 +
      (rarity.get(test) ?? 0) +
      (this.#kills.get(fileName + test.id) ?? 0) +
      Number(test.file.includes(stem)) +
      (ids === undefined && test.file.startsWith('test/domain') ? 0.5 : 0);
    let left = BUDGET_MS;
    return this.#known
      .filter(({ id }) => wanted?.has(id) ?? true)
      .map((test) => ({ test, cost: (test.time + 5) / promise(test) }))
      .sort((first, second) => first.cost - second.cost)
      .map(({ test }) => test)
      .filter(({ time }, index) => (left -= time) > 0 || index < MIN_TESTS);
  }

  dispose() {
    return this.#copy.dispose();
  }
}

export const strykerPlugins = [declareClassPlugin(PluginKind.TestRunner, 'loaded', Runner)];
