import { policies } from 'holdfast';
import { track } from '../../support/harness';
import { scriptedRuntime } from '../../support/scripted-kernels';

/** Kernels a, b and c. `ask` has a worker call another kernel, on behalf of the message with that sequence number. */
async function peers(options = {}) {
  const test = scriptedRuntime();
  const [a, b, c] = [
    await test.launch(options, 'a'),
    await test.launch(options, 'b'),
    await test.launch(options, 'c'),
  ];
  let requests = 0;
  async function ask({ worker }, sequence, kernel, more = {}) {
    const request = {
      isOneWay: false,
      kernel,
      handler: 'echo',
      input: 'asked',
      correlationId: 'order',
      hops: 1,
      ...more,
    };
    worker.say('ask', sequence, ++requests, request);
    await test.settle();
  }
  return { ...test, a, b, c, ask };
}

const answersTo = ({ worker }) =>
  worker.got('answer').map(([, { value, error }]) => value ?? error.fields.message);

describe('a call between kernels', () => {
  it(`has its cause's deadline, and is answered by its number`, async () => {
    const { a, b, ask, settle } = await peers();
    a.call('cause', { deadline: 70 });
    await ask(a, a.worker.start(), 'b');
    expect(b.worker.got('run')[0][4]).toEqual({
      correlationId: 'order',
      hops: 1,
      attempt: 1,
      expiresAt: 5070,
    });
    b.worker.finish();
    await settle();
    expect(a.worker.got('answer')).toEqual([[1, { value: 'asked' }]]);
  });

  it('is cancelled with its cause alone, and with its worker in any case', async () => {
    const { a, b, c, ask, settle } = await peers();
    const caller = new AbortController();
    a.call('cause', { signal: caller.signal });
    await ask(a, a.worker.start(), 'b');
    await ask(a, 99, 'c');
    caller.abort('left');
    await settle();
    expect([b.worker.got('cancel'), c.worker.got('cancel')]).toEqual([[[1, { thrown: 'left' }]], []]);
    void a.kernel.stop({ signal: AbortSignal.abort() });
    await a.clock.advance(1000);
    expect(c.worker.got('cancel')).toMatchObject([[1, { fields: { code: 'cancelled', policyName: 'a' } }]]);
  });

  it.each([
    [true, []],
    [false, ['asked']],
  ])('after a timeout with cancel: %s reaches %j', async (cancel, inputs) => {
    const { a, b, ask, clock } = await peers({ policy: policies.timeout({ duration: () => 5, cancel }) });
    a.call('cause');
    const sequence = a.worker.start();
    await clock.advance(5);
    await ask(a, sequence, 'b');
    expect(b.worker.inputs).toEqual(inputs);
  });

  it('says so if its result cannot be passed on or read', async () => {
    const { a, b, ask, settle } = await peers();
    await ask(a, 0, 'b');
    b.worker.say('result', b.worker.start(), () => {});
    await ask(a, 0, 'b');
    b.worker.say('result', b.worker.start(), 'deep');
    await settle();
    a.worker.say('missed', a.worker.posted.length);
    expect(a.worker.got('answer').map(([request]) => request)).toEqual([1, 2, 2]);
    expect(answersTo(a)).toEqual([
      expect.stringMatching(/^The result of "b".echo cannot be passed on/),
      'deep',
      expect.stringMatching(/^The result of another kernel cannot be passed on: it is nested/),
    ]);
  });

  it('is refused where it would close a circle, but only while that is under way', async () => {
    const { a, b, c, ask, settle } = await peers();
    for (const [from, to] of [
      [a, 'c'],
      [a, 'b'],
      [b, 'c'],
      [c, 'a'],
      [b, 'a'],
      [a, 'bee'],
    ])
      await ask(from, 0, to);
    expect([a, b, c].flatMap(answersTo)).toEqual([
      '"a" cannot reach "bee": there is no such kernel. Did you mean "b"?',
      '"b" cannot reach "a": the calls would go round in a circle (b → a → b). Use send for one of them.',
      '"c" cannot reach "a": the calls would go round in a circle (c → a → c). Use send for one of them.',
    ]);
    expect(a.worker.got('answer')[0][1].error.fields.policyName).toBe('a');
    b.worker.finishAll();
    await settle();
    await ask(b, 0, 'a');
    expect(a.worker.inputs).toEqual(['asked']);
  });

  it.each([
    [false, 'b', []],
    [true, 'b', []],
    [true, 'a', ['The message to "a" was refused: the mailbox is full']],
  ])(
    '(one way: %s) to a full mailbox of %s waits for room, unless that could never come',
    async (isOneWay, to, answers) => {
      const { a, b, ask } = await peers({
        isolation: 'process',
        mailbox: { capacity: 1, overflow: 'block' },
      });
      for (const { call } of [a, a, b, b]) call('busy');
      await ask(a, 0, to, { isOneWay });
      expect(answersTo(a)).toEqual(answers);
    },
  );

  it('can reach a kernel that has worked off its mailbox, until all have', async () => {
    const { a, b, c, ask, runtime, settle } = await peers();
    a.call('cause');
    const ended = track(runtime.shutdown());
    await ask(a, a.worker.start(), 'b', { isOneWay: true });
    a.worker.finish();
    await settle();
    expect([a, b, c].flatMap(({ worker }) => worker.got('sync'))).toEqual([]);
    expect(b.worker.finishAll()).toEqual(['asked']);
    await settle();
    for (const { worker } of [a, b, c]) worker.say('synced', undefined);
    await settle();
    expect(ended.status).toBe('fulfilled');
  });
});
