// One table of values and errors, and a kernel that passes them on. As a program it sends each row both ways in every
// isolation, and prints the rows that did not arrive as they should.
const assert = require('node:assert/strict');
const { createSecretKey } = require('node:crypto');
const { EventEmitter } = require('node:events');
const { types } = require('node:util');

const same = assert.deepStrictEqual;
const isAlone = (view) => same([view.byteOffset, view.buffer.byteLength], [0, view.byteLength]);
const failure = (fields, Class = Error) => Object.assign(new Class('no good'), fields);
const alike = (make, more = () => {}) => [make, (value) => (same(value, make()), more(value))];

/** By name: how to make it, and how to check what arrived. */
const ARRIVES = {
  primitives: alike(() => [-0, NaN, 2n ** 70n, '\ud800é', null, undefined, true]),
  builtIns: alike(() => [new Date(5), /a/giu, Object('boxed'), new ArrayBuffer(3), Buffer.alloc(0)]),
  pooledBuffer: alike(() => Buffer.from('hi'), isAlone),
  largeBuffer: alike(() => Buffer.alloc(100_000, 7), isAlone),
  buffersWithin: alike(() => ({ map: new Map([[Buffer.from('k'), new Set([[Buffer.from('v')]])]]) })),
  bufferAfterMuchElse: alike(() => [...Array.from({ length: 500 }, (_, id) => ({ id })), Buffer.from('z')]),
  typedArray: alike(() => Float64Array.of(1, 2), isAlone),
  subarray: alike(() => BigInt64Array.of(1n, 2n, 3n).subarray(1, 2), isAlone),
  dataView: alike(() => new DataView(Uint8Array.of(1, 2, 3).buffer, 1, 1), isAlone),
  oddArrays: alike(() => [Object.assign([1], { 5: 2 }), Object.assign([1], { tail: Buffer.from('t') })]),
  protoKey: alike(() => Object.assign(JSON.parse('{"__proto__":{"a":1}}'), { bytes: Buffer.from('b') })),
  viewWithItsBuffer: [
    (whole = new Uint8Array(8)) => [whole.subarray(2, 4), whole],
    ([part, whole]) => same([part.buffer === whole.buffer, part.byteOffset], [true, 2]),
  ],
  cycle: [
    (bytes = Buffer.from('a'), value = { bytes, again: bytes }) => Object.assign(value, { self: value }),
    ({ self, bytes, again }) => same([self.self === self, bytes === again, `${bytes}`], [true, true, 'a']),
  ],
  instance: [
    () =>
      new (class Upload {
        body = Buffer.from('a');
      })(),
    (value) => same(value, { body: Buffer.from('a') }),
  ],
  errorInAValue: [
    () => ({ reason: failure({ code: 'E_A', body: Buffer.from('a') }, RangeError) }),
    ({ reason }) => {
      same([types.isNativeError(reason), reason instanceof RangeError], [true, true]);
      same({ ...reason }, { code: 'E_A', body: Buffer.from('a') });
    },
  ],
  errorsInAnError: [
    (inner = failure({ code: '23505' }, TypeError)) =>
      failure({ parent: inner, all: [{ inner }], byKey: new Map([['k', inner]]), set: new Set([inner]) }),
    ({ parent, all, byKey, set }) => {
      same([parent instanceof TypeError, parent.code], [true, '23505']);
      assert(all[0].inner === parent && byKey.get('k') === parent && set.has(parent));
    },
  ],
  errorInItself: [
    (error = failure({ request: {} })) => (error.request.error = error),
    (error) => assert(error.request.error === error),
  ],
  hiddenDetails: [
    () => Object.defineProperty(failure(), 'issues', { value: [{ path: ['a'] }] }),
    (error) => same([error.issues, Object.keys(error)], [[{ path: ['a'] }], []]),
  ],
  partlyClonable: [
    () =>
      failure({
        config: { retries: 2, hooks: { before() {} }, pending: Promise.resolve(), at: new Date(1) },
        request: Object.assign(new EventEmitter(), { method: 'GET', socket: { other: 'secret' } }),
        url: new URL('http://localhost/a'),
        odd: Object.defineProperty({ a: 1 }, 'b', { enumerable: true, get: () => assert.fail() }),
      }),
    (error) =>
      same(
        { ...error },
        {
          config: { retries: 2, hooks: {}, at: new Date(1) },
          request: { method: 'GET' },
          url: { href: 'http://localhost/a' },
          odd: { a: 1 },
        },
      ),
  ],
  response: [
    () => failure({ response: new Response(null, { status: 404 }) }),
    (error) => same(error.response.status, 404),
  ],
  domException: [
    () => new DOMException('late', 'TimeoutError'),
    (error) => same([error instanceof Error, error.name, error.message], [true, 'TimeoutError', 'late']),
  ],
};

/** By the name that the refusal gives. */
const THREADS_ONLY = {
  Blob: [() => new Blob(['abc']), (blob) => same(blob.size, 3)],
  SharedArrayBuffer: [() => new SharedArrayBuffer(4), (value) => assert(types.isSharedArrayBuffer(value))],
  KeyObject: [() => createSecretKey('abc'), (key) => same(`${key.export()}`, 'abc')],
};
const REFUSED = {
  URL: [() => new URL('http://localhost/')],
  URLSearchParams: [() => new URLSearchParams('a=1')],
  Headers: [() => new Headers({ a: '1' })],
  File: [() => new File(['a'], 'a.txt')],
  FormData: [() => new FormData()],
  Response: [() => new Response('a')],
  AbortSignal: [() => new AbortController().signal],
  Promise: [() => Promise.resolve()],
  WeakMap: [() => new WeakMap()],
  Proxy: [() => new Proxy({}, {})],
  Generator: [() => (function* () {})()],
  Symbol: [() => Symbol('a')],
  function: [() => () => {}],
};
const ROWS = { ...ARRIVES, ...THREADS_ONLY, ...REFUSED };

exports.handlers = {
  take: (_, { name, value }) => void ROWS[name][1](value),
  give: (_, name) => ({ value: ROWS[name][0]() }),
  raise(_, name) {
    throw ROWS[name][0]();
  },
};

async function main() {
  const orchestrator = require('holdfast').createOrchestrator();
  const runtime = require('holdfast/kernels').createKernelRuntime({ orchestrator });
  for (const isolation of ['inline', 'thread', 'process']) {
    const kernel = await runtime.launch(isolation, __filename, { isolation });
    for (const [name, [make, check]] of Object.entries(ROWS)) {
      const isRefused = name in REFUSED || (name in THREADS_ONLY && isolation === 'process');
      const ways = {
        input: () => kernel.call('take', { name, value: make() }),
        result: async () => check((await kernel.call('give', name)).value),
        ...(name in ARRIVES &&
          make() instanceof Error && { thrown: () => kernel.call('raise', name).then(assert.fail, check) }),
      };
      for (const [way, pass] of Object.entries(ways)) {
        const refusal = { code: 'configuration', message: new RegExp(`cannot be passed on: .*${name}`) };
        await (isRefused ? assert.rejects(pass, refusal) : pass()).catch((error) =>
          console.log(`${name} as ${way} under ${isolation}: ${error.message}`),
        );
      }
    }
  }
  await runtime.shutdown();
  console.log('alike');
}

if (require.main === module) void main();
