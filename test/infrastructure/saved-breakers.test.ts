import path from 'node:path';
import { backoff, ConfigurationError, policies, savableBreakers } from 'holdfast';
import { contracts } from 'holdfast/testing';
import { runScript } from '../support/child-process';
import { fail, harness, ok, taking, times } from '../support/harness';
import { samplesOf } from '../support/samples';
import { scratchFolders } from '../support/scratch';

const scratch = scratchFolders();
const T = 1_800_000_000_000;
const HOUR = 3_600_000;
const quick = policies.circuitBreaker(1, '10s');

afterEach(() => jest.restoreAllMocks());

/** One run of a program, which starts `afterMs` past T on the wall clock. */
function start(saved = undefined, afterMs = 0, options = {}) {
  jest.spyOn(Date, 'now').mockReturnValue(T + afterMs);
  const store = savableBreakers(saved);
  const test = harness({ breakerStore: store, ...options });
  return { ...test, store, handle: test.orchestrator.circuitBreaker('service') };
}

async function savedAfter(policy, works, saved = undefined, afterMs = 0) {
  const { outcome, store, orchestrator } = start(saved, afterMs);
  for (const work of works) await outcome(policy, work);
  await orchestrator.close();
  return JSON.stringify(store.save());
}

const refusalOf = ({ call }, policy) => call(policy, ok).catch((error) => error.retryAfterMs);

describe('savable breakers', () => {
  for (const { name, run } of contracts.breakerStore(() => savableBreakers())) it(name, run);

  it.each([undefined, null])(
    'start with nothing from %s, and save nothing of a healthy breaker',
    async (none) => {
      expect(JSON.parse(await savedAfter(quick, [ok], none))).toEqual({
        version: 1,
        savedAt: T,
        isolated: [],
        breakers: [],
      });
    },
  );

  it('add up failures over runs, and stay open for the rest of the spell without a new trip', async () => {
    const policy = policies.circuitBreaker(2, '10s');
    const next = start(await savedAfter(policy, [fail], await savedAfter(policy, [fail])), 4000);
    const changes = next.events('circuitChange');
    expect(await refusalOf(next, policy)).toBe(6000);
    expect(changes).toEqual([]);
    await next.clock.advance(6000);
    expect(await next.outcome(policy, ok)).toBe('ok');
    expect(next.store.save().breakers).toEqual([]);
  });

  it('stay open under a recovery timeout that stands for ever', async () => {
    const policy = policies.circuitBreaker(1, Number.MAX_SAFE_INTEGER);
    expect(await start(await savedAfter(policy, [fail]), HOUR).outcome(policy, ok)).toBe('circuit_open');
  });

  it('go on with the backoff', async () => {
    const policy = policies.circuitBreaker(1, backoff.sequence(['1s', '5s', '20s']));
    let saved;
    for (const at of [0, 1000, 6000]) saved = await savedAfter(policy, [fail], saved, at);
    expect(await refusalOf(start(saved, 6000), policy)).toBe(20_000);
  });

  it('keep the probes of a half-open spell', async () => {
    const probeSample = { calls: 3, failureRate: 0.5 };
    const policy = policies.circuitBreaker({ failureThreshold: 1, recoveryTimeout: '6h', probeSample });
    const saved = await savedAfter(policy, [ok, fail], await savedAfter(policy, [fail]), 8 * HOUR);
    for (const [work, state] of [
      [ok, 'closed'],
      [fail, 'open'],
    ]) {
      const next = start(saved, 10 * HOUR);
      await next.outcome(policy, work);
      expect(next.handle.state).toBe(state);
    }
  });

  it('keep a count window in its order', async () => {
    const policy = policies.circuitBreaker({ failureRate: 1, window: { calls: 3 } });
    const next = start(await savedAfter(policy, [ok, fail, ok, fail, fail]));
    await next.outcome(policy, fail);
    expect(next.handle.state).toBe('open');
  });

  it.each([
    [9999, 2],
    [10_000, 1],
    [15_000, 0],
  ])('keep of a time window, after %d ms, %d calls', async (afterMs, calls) => {
    const policy = policies.circuitBreaker({ failureRate: 1, window: { duration: '10s' } });
    const next = start(await savedAfter(policy, [fail], await savedAfter(policy, [fail]), 5000), afterMs);
    next.orchestrator.register('service', policy);
    expect(next.handle.stats.calls).toBe(calls);
  });

  it('keep names, partitions, repeats and settings apart', async () => {
    const policy = policies.circuitBreaker({ failureThreshold: 1, partitioned: true });
    const first = start();
    await first.outcome(policies.combine(policy, policy), fail, { partition: 'a' });
    expect(first.store.save().breakers.map(({ repeat }) => repeat)).toEqual([0, 1]);
    const { outcome } = start(first.store.save());
    expect(await outcome(policy, ok, { partition: 'b' })).toBe('ok');
    expect(await outcome(policy, ok, { partition: 'a', name: 'other' })).toBe('ok');
    expect(await outcome(policies.circuitBreaker({ partitioned: true }), ok, { partition: 'a' })).toBe('ok');
    expect(await outcome(policy, ok, { partition: 'a' })).toBe('circuit_open');
  });

  it('are found when a configuration replaces the defaults after the start', async () => {
    const next = start(await savedAfter(quick, [fail]), 0, {
      policies: { service: policies.circuitBreaker() },
    });
    next.orchestrator.register('service', quick);
    expect(next.handle.state).toBe('open');
    expect(next.store.save().breakers).toHaveLength(1);
  });

  it('carry what a run does not use, until it expires', async () => {
    const saved = await savedAfter(quick, [fail]);
    expect(start(saved, HOUR + 9999).store.save().breakers).toEqual(JSON.parse(saved).breakers);
    const late = start(saved, HOUR + 10_000);
    expect(late.store.save().breakers).toEqual([]);
    late.orchestrator.register('service', quick);
    expect(late.handle.state).toBe('closed');
  });

  it('are not held open by a clock that was ahead', async () => {
    expect(await refusalOf(start(await savedAfter(quick, [fail]), -HOUR), quick)).toBe(10_000);
  });

  it('keep an isolation, also of use cases, until a later run resets it', async () => {
    const options = { policies: { service: quick } };
    const charge = ({ outcome }) => outcome(policies.named('service'), ok, { name: 'charge' });
    const first = start();
    await first.handle.isolate();
    const second = start(start(first.store.save(), HOUR).store.save(), 1000 * HOUR, options);
    expect(second.handle.stats.isolated).toBe(true);
    expect(await charge(second)).toBe('circuit_open');
    await second.handle.reset();
    expect(await charge(second)).toBe('ok');
    expect(await charge(start(second.store.save(), 1000 * HOUR, options))).toBe('ok');
  });

  it('are reset by a run that has not used them', async () => {
    const { handle, store } = start(await savedAfter(quick, [fail]));
    await handle.reset();
    expect(store.save().breakers).toEqual([]);
  });

  it('leave out a breaker with the scope of the process', async () => {
    const policy = policies.circuitBreaker({ failureThreshold: 1, scope: 'process' });
    expect(JSON.parse(await savedAfter(policy, [fail])).breakers).toEqual([]);
  });

  it('pass from one orchestrator to the next', async () => {
    const { outcome, store, clock } = start();
    await outcome(quick, fail);
    await clock.advance('3s');
    expect(await refusalOf(harness({ breakerStore: store }), quick)).toBe(7000);
  });

  it('save 10,000 breakers at most, the open ones first', async () => {
    const policy = policies.circuitBreaker({ failureThreshold: 2, partitioned: true, maxPartitions: 20_000 });
    const { run, clock, store } = start();
    times(10_002, (index) => run(policy, fail, { partition: `p${Math.min(index, 10_000)}` }));
    await clock.advance(0);
    const { breakers } = savableBreakers(store.save()).save();
    expect([breakers.length, breakers[0].partition]).toEqual([10_000, 'p10000']);
  });

  it('save 8 Mi characters at most', async () => {
    const saved = JSON.parse(await savedAfter(quick, [fail]));
    const window = { outcomes: '0'.repeat(1_000_000) };
    const breakers = times(10, (repeat) => ({ ...saved.breakers[0], repeat, window }));
    expect(savableBreakers({ ...saved, breakers }).save().breakers).toHaveLength(8);
  });

  it('open over the runs of real processes', async () => {
    const env = { FILE: path.join(scratch.folder(), 'breakers.json') };
    const job = async (step) => {
      const { stdout } = await runScript(
        `const fs = require('node:fs');
        const { FILE } = process.env;
        const breakerStore = require('holdfast').savableBreakers(fs.existsSync(FILE) ? fs.readFileSync(FILE) : null);
        const logger = { debug() {}, warn() {} };
        const job = createOrchestrator({ breakerStore, logger, policies: { rates: policies.circuitBreaker(2, '10m') } });
        console.log(await job.${step}.then(() => 'done', (error) => error.code ?? error.message));
        fs.writeFileSync(FILE, JSON.stringify(breakerStore.save()));`,
        { env },
      );
      return stdout.trim();
    };
    const call = `call('rates', () => Promise.reject(new Error('down')))`;
    const [reset, isolate] = ['reset', 'isolate'].map((step) => `circuitBreaker('rates').${step}()`);
    const outcomes = [];
    for (const step of [call, call, call, reset, call, isolate, call]) outcomes.push(await job(step));
    expect(outcomes).toEqual(['down', 'down', 'circuit_open', 'done', 'down', 'done', 'circuit_open']);
  }, 60_000);
});

describe('version 1 of the format', () => {
  // Programs have this on disk. Never change it: add a version.
  const FIXTURE = `{"version":1,"savedAt":1800000011000,"isolated":["café"],"breakers":[
    {"name":"open","partition":null,"overflow":false,"repeat":0,"settings":"[1,null,null,null,null,null,10,60000,1,null,1]",
     "spell":{"state":"open","since":1800000000000,"until":1800000060000},"openings":1,"recoveryMs":60000,
     "consecutiveFailures":1,"recordedAt":1800000000000,"expiresAt":1800003660000},
    {"name":"probing","partition":null,"overflow":false,"repeat":0,"settings":"[1,null,null,null,null,null,10,10000,1,null,3,2]",
     "spell":{"state":"halfOpen","successes":1,"failures":0},"openings":1,"recoveryMs":10000,
     "consecutiveFailures":1,"recordedAt":1800000010000,"expiresAt":1800003620000},
    {"name":"counted","partition":"eu","overflow":false,"repeat":0,"settings":"[5,null,1000,1,100,null,10,30000,1,null,1]",
     "spell":{"state":"closed"},"openings":0,"recoveryMs":0,"consecutiveFailures":0,"recordedAt":1800000011000,
     "window":{"outcomes":"102"},"expiresAt":1800003611000},
    {"name":"timed","partition":null,"overflow":false,"repeat":0,"settings":"[null,0.5,null,null,null,60000,10,30000,1,null,1]",
     "spell":{"state":"closed"},"openings":0,"recoveryMs":0,"consecutiveFailures":0,"recordedAt":1800000010000,
     "window":{"newestAt":1800000006000,"calls":[0,0,0,0,0,0,0,0,1,1],"failures":[0,0,0,0,0,0,0,0,1,0],"slowCalls":[0,0,0,0,0,0,0,0,0,0]},
     "expiresAt":1800003610000}]}`;
  const POLICIES = {
    open: policies.circuitBreaker(1, '1m'),
    probing: policies.circuitBreaker({
      failureThreshold: 1,
      recoveryTimeout: '10s',
      probeSample: { calls: 4, failureRate: 0.5 },
    }),
    counted: policies.circuitBreaker({ slowCall: { duration: '1s', rate: 1 }, partitioned: true }),
    timed: policies.circuitBreaker({ failureRate: 0.5, window: { duration: '1m' } }),
  };

  it('is what is written', async () => {
    const { run, clock, store, orchestrator } = start();
    const call = (name, work) => run(POLICIES[name], work, { name, partition: 'eu' });
    for (const name of Object.keys(POLICIES)) call(name, fail);
    await clock.advance('10s');
    for (const name of ['probing', 'counted', 'timed']) call(name, ok);
    call('counted', taking(clock, '1s'));
    await clock.advance('1s');
    await orchestrator.circuitBreaker('café').isolate();
    expect(JSON.stringify(store.save())).toBe(JSON.stringify(JSON.parse(FIXTURE)));
  });

  it.each([
    ['text', FIXTURE],
    ['an object', JSON.parse(FIXTURE)],
    ['text with a byte-order mark and CRLF', `\uFEFF${FIXTURE.replaceAll('\n', '\r\n')}\r\n`],
    ['UTF-8', Buffer.from(`\uFEFF${FIXTURE}`)],
    ['UTF-16', Buffer.from(`\uFEFF${FIXTURE}`, 'utf16le')],
    ['text with fields of a later release', FIXTURE.replaceAll('{', '{"later":1,')],
  ])('is read from %s', (_, saved) => {
    const { orchestrator, store } = start(saved, 11_000, { policies: POLICIES });
    const states = ['café', 'open', 'probing', 'timed'].map(
      (name) => orchestrator.circuitBreaker(name).state,
    );
    expect(states).toEqual(['open', 'open', 'halfOpen', 'closed']);
    expect(store.save()).toEqual(JSON.parse(FIXTURE));
  });

  it('is what the docs show', () => {
    const [sample] = samplesOf('docs/saved-breakers.md', 'json');
    const { orchestrator, store } = start(sample, 0, {
      policies: { rates: policies.circuitBreaker(3, '10m') },
    });
    expect(orchestrator.circuitBreaker('rates').state).toBe('open');
    expect(store.save()).toEqual(JSON.parse(sample));
  });

  it.each([
    ['a newer Holdfast wrote them in version 2', '{"version":2}'],
    ['version must be a whole number from 1, got undefined', {}],
    ['the text is empty', ' \n'],
    ['not JSON, or was cut short', FIXTURE.slice(0, 200)],
    ['as UTF-16 does', Buffer.from(`\uFEFF${FIXTURE}`, 'utf16le').toString()],
    ['neither UTF-8 nor UTF-16', Buffer.from(FIXTURE, 'latin1')],
    ['got a Promise', Promise.resolve(FIXTURE)],
    ['the data must be an object', JSON.stringify(FIXTURE)],
    ['breakers[0].spell.until must be a time', FIXTURE.replace('1800000060000', 'null')],
    ['breakers[1].spell.state must be one of', FIXTURE.replace('halfOpen', 'ajar')],
    ['breakers[2].window.outcomes must be', FIXTURE.replace('"102"', '"19"')],
    ['breakers[3].window has more failures than calls', FIXTURE.replace('1,0]', '9,0]')],
    ['at most 10000 items', { ...JSON.parse(FIXTURE), breakers: new Array(10_001) }],
  ])('refuses with "%s"', (cause, saved) => {
    expect(() => savableBreakers(saved)).toThrow(ConfigurationError);
    expect(() => savableBreakers(saved)).toThrow(cause);
  });
});
