// Jest's globals, made of its own parts, without the new realm that it builds for every file and every run.
const { ModernFakeTimers } = require('@jest/fake-timers');
const { expect } = require('expect');
const { bind: each } = require('jest-each');
const { ModuleMocker } = require('jest-mock');

const { setTimeout, clearTimeout } = globalThis;
const mocker = new ModuleMocker(globalThis);
const timers = new ModernFakeTimers({ global: globalThis, config: {} });
const methods = (owner, ...names) => Object.fromEntries(names.map((name) => [name, owner[name].bind(owner)]));

globalThis.expect = expect;
globalThis.jest = {
  ...methods(mocker, 'fn', 'spyOn', 'replaceProperty', 'restoreAllMocks'),
  ...methods(timers, 'useFakeTimers', 'useRealTimers', 'advanceTimersByTimeAsync'),
  ...methods(timers, 'clearAllTimers', 'getTimerCount', 'setSystemTime'),
};

/** The tests that `load` declares, and what is to be done when they are no longer needed. */
function collect(file, load) {
  const [tests, cleanUps] = [[], []];
  let group = { title: '', before: [], after: [] };
  const describe = (name, declare) => {
    const outer = group;
    group = { title: `${outer.title}${name} `, before: [], after: [], outer };
    declare();
    group = outer;
  };
  const it = (name, body) =>
    tests.push({ id: `${file}: ${group.title}${name}`, name: group.title + name, file, body, group });
  Object.assign(globalThis, {
    describe: Object.assign(describe, { each: each(describe, false) }),
    it: Object.assign(it, { each: each(it, false), concurrent: it }),
    beforeEach: (hook) => group.before.push(hook),
    afterEach: (hook) => group.after.push(hook),
    afterAll: (hook) => cleanUps.push(hook),
  });
  load(file);
  const seen = new Map();
  for (const test of tests) {
    const count = seen.get(test.id) ?? 0;
    seen.set(test.id, count + 1);
    if (count > 0) for (const field of ['id', 'name']) test[field] += ` (${count + 1})`;
  }
  return { tests, cleanUps };
}

function failureOf(step, timeout) {
  return new Promise((resolve) => {
    const timer = setTimeout(resolve, timeout, `It had not ended after ${Math.round(timeout)} ms`);
    new Promise((done) => done(step()))
      .then(
        () => resolve(undefined),
        (error) => resolve(String(error?.message ?? error).slice(0, 200)),
      )
      .finally(() => clearTimeout(timer));
  });
}

/** Runs a test between its hooks. It gives the reason if it fails. */
async function run({ body, group }, timeout) {
  const groups = [];
  for (let each = group; each !== undefined; each = each.outer) groups.push(each);
  let failure;
  for (const step of [...groups.toReversed().flatMap(({ before }) => before), body])
    failure ??= await failureOf(step, timeout);
  for (const step of groups.flatMap(({ after }) => after))
    failure = (await failureOf(step, timeout)) ?? failure;
  timers.useRealTimers();
  return failure;
}

module.exports = { collect, run };
