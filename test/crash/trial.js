// One seeded life of a ledger kernel, checked against what its clients were told.
const assert = require('node:assert/strict');
const { setTimeout: sleep } = require('node:timers/promises');
const { backoff, createOrchestrator, policies } = require('holdfast');
const { createKernelRuntime, replicaOf } = require('holdfast/kernels');

const FILE = require.resolve('./ledger.kernel.js');
const GRACE_MS = 300;
const FATAL = ['dies first', 'dies after', 'dies soon', 'kills the checkpoint', 'hangs'];

function randomFrom(seed) {
  const next = () => {
    seed = (seed + 0x6d2b79f5) | 0;
    let mixed = Math.imul(seed ^ (seed >>> 15), 1 | seed);
    mixed = (mixed + Math.imul(mixed ^ (mixed >>> 7), 61 | mixed)) ^ mixed;
    return ((mixed ^ (mixed >>> 14)) >>> 0) / 2 ** 32;
  };
  const below = (bound) => Math.floor(next() * bound);
  return { below, chance: (share) => next() < share, of: (...items) => items[below(items.length)] };
}

/** A slow store of JSON. After `cut()`, as after the end of its process, nothing more reaches the disk. */
function storeOn(disk, random) {
  let isCut = false;
  return {
    cut: () => (isCut = true),
    load: (name) => (disk.has(name) ? JSON.parse(disk.get(name)) : undefined),
    async save(name, checkpoint) {
      const text = JSON.stringify(checkpoint);
      await sleep(random.below(3));
      if (isCut) throw new Error('The process has ended');
      disk.set(name, text);
    },
  };
}

function redistribute(snapshots, replicas) {
  const spread = Array.from({ length: replicas }, () => ({ booked: {}, total: 0 }));
  for (const [entry, count] of snapshots.flatMap(({ booked }) => Object.entries(booked)))
    spread[replicaOf(entry, replicas)].booked[entry] = count;
  return spread;
}

/** It gives how often each kind of event happened. */
module.exports = async function trial(seed) {
  const [random, delays] = [randomFrom(seed), randomFrom(~seed)];
  const [isolation, isStrict] = [random.of('thread', 'thread', 'process'), random.chance(0.6)];
  const [disk, sent, receipts, seen] = [new Map(), [], new Map(), { [isolation]: 1 }];
  const note = (event, count = 1) => (seen[event] = (seen[event] ?? 0) + count);
  const logger = { debug() {}, warn() {} };
  let life;

  const workersLost = () => life.kernel.metrics().crashes + life.kernel.metrics().replacements;

  async function launch() {
    const [orchestrator, store] = [createOrchestrator({ logger }), storeOn(disk, delays)];
    const kernel = await createKernelRuntime({ orchestrator, checkpoints: store }).launch('ledger', FILE, {
      isolation,
      replicas: random.of(1, 1, 2),
      checkpointInterval: isStrict ? 0 : random.of(5, 50, 60_000),
      gracePeriod: GRACE_MS,
      recovery: [{ kind: 'restart', maxRestarts: 100, backoff: backoff.fixed(1) }],
      policy: random.of(policies.none(), policies.retry({ maxAttempts: 2, backoff: backoff.fixed(1) })),
      redistribute,
    });
    life = { kernel, store, calls: [], answered: [], fatal: 0 };
  }

  function book(entry, { fate, ms, ...options } = {}) {
    const { kernel, calls, answered } = life;
    const lostBefore = workersLost();
    const call = kernel.call('book', { entry, fate, ms }, { id: entry, key: entry, ...options }).then(
      (result) => {
        if (isStrict)
          assert.deepEqual(result, receipts.get(entry) ?? result, `${entry} was given two receipts`);
        receipts.set(entry, result);
        answered.push({ entry, lostBefore });
      },
      (error) =>
        assert.match(
          String(error.code ?? error.name),
          /infrastructure|timeout|Timeout|^23$|retry_exhausted|shutting_down/,
          error,
        ),
    );
    call.catch(() => {});
    calls.push(call);
    return call;
  }

  function misbehave(entry) {
    const fate = random.of(...FATAL, 'slows the checkpoint', 'leaves', 'leaves', 'times out', 'times out');
    note(fate);
    if (FATAL.includes(fate)) life.fatal += 2;
    if (fate === 'leaves')
      book(entry, { fate: 'slow', ms: 20, signal: AbortSignal.timeout(random.below(20)) });
    else if (fate === 'times out') book(entry, { fate: 'slow', ms: 20, timeout: 1 + random.below(20) });
    else if (fate === 'hangs') book(entry, { fate, timeout: 100 });
    else book(entry, { fate, ms: fate === 'dies soon' ? random.below(10) : GRACE_MS + 100 });
    // It waits behind that checkpoint, and must cost no worker.
    if (fate === 'slows the checkpoint') book(entry, { timeout: 20 });
  }

  async function audit() {
    const { kernel } = life;
    const parts = await Promise.all(
      kernel.status().replicas.map((_, replica) => kernel.call('audit', null, { replica })),
    );
    const booked = parts.flatMap((part) => Object.entries(part));
    assert.deepEqual(
      booked.filter(([, count]) => count !== 1),
      [],
      'An entry was booked twice',
    );
    const entries = new Set(booked.map(([entry]) => entry));
    assert.equal(entries.size, booked.length, 'An entry is in two replicas');
    return entries;
  }

  async function end() {
    const { kernel, store, calls, answered, fatal } = life;
    const how = random.of('stop', 'hasty stop', 'power cut');
    const before = workersLost();
    note(how);
    if (how === 'power cut') store.cut();
    const stopping = kernel.stop({ timeout: how === 'stop' ? '20s' : 1 });
    const isSaved = await stopping.then(
      () => how !== 'power cut',
      () => false,
    );
    await Promise.all(calls);
    if (fatal === 0 && how !== 'power cut') assert.ok(isSaved, 'A stop failed though no handler had');
    assert.ok(
      workersLost() <= fatal,
      `${workersLost()} workers were lost to ${fatal / 2} handlers that hang or crash`,
    );
    note('workers lost', workersLost());
    if (isStrict) return [...receipts.keys()];
    // A worker that was lost before the stop took with it what it had not saved.
    return answered.filter(({ lostBefore }) => isSaved && lostBefore >= before).map(({ entry }) => entry);
  }

  await launch();
  for (let round = 0, rounds = 1 + random.below(2); round < rounds; round++) {
    for (let step = 0; step < 30; step++) {
      const entry =
        sent.length > 0 && random.chance(0.25)
          ? random.of(...sent)
          : sent[sent.push(`entry-${sent.length}`) - 1];
      if (random.chance(0.08)) misbehave(entry);
      else book(entry);
      if (random.chance(0.3)) await (random.chance(0.3) ? life.calls.at(-1) : sleep(random.below(4)));
    }
    const promised = await end();
    await launch();
    const booked = await audit();
    assert.deepEqual(
      promised.filter((entry) => !booked.has(entry)),
      [],
      'An entry that was acknowledged is gone',
    );
    note('acknowledged', promised.length);
  }
  // A client that sends everything again ends with each entry once, whatever was lost.
  await Promise.all(sent.map((entry) => book(entry)));
  assert.deepEqual([...(await audit())].sort(), [...sent].sort(), 'A replay was swallowed');
  await life.kernel.stop();
  return seen;
};
