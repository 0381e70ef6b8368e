import { MessageChannel } from 'node:worker_threads';
import fc from 'fast-check';
import { fromErrorData, toErrorData } from '../../../src/application/kernels/error-data';
import { canClone, copy } from '../../../src/infrastructure/kernels/platform';
import { run } from '../../support/child-process';
import { times } from '../../support/harness';
import { kernelTest } from '../../support/kernels';

it('passes the table of values and errors alike in every isolation', async () => {
  const { stdout } = await run(process.execPath, [require.resolve('../../support/kernels/values.js')]);
  expect(stdout).toBe('alike\n');
});

describe.each(['inline', 'thread', 'process'])('under %s', (isolation) => {
  it(`a transfer of a small Buffer leaves Node's pool behind`, async () => {
    const kernel = await kernelTest().launch({ isolation });
    const bytes = Buffer.from('abc');
    const echoed = await kernel.call('echo', bytes, { transfer: [bytes.buffer] });
    expect([`${echoed}`, echoed.buffer.byteLength, `${bytes}`]).toEqual(['abc', 3, 'abc']);
  });

  it('a view keeps its place in a buffer that is transferred', async () => {
    const kernel = await kernelTest().launch({ isolation });
    const view = Float64Array.of(1, 2, 3).subarray(1);
    const doubled = await kernel.call('double', view, { transfer: [view.buffer] });
    expect([...new Float64Array(doubled.buffer)]).toEqual([1, 4, 6]);
  });
});

describe('a copy', () => {
  it('equals its original', () => {
    const options = { withBigInt: true, withDate: true, withMap: true, withSet: true, withSparseArray: true };
    fc.assert(
      fc.property(fc.anything({ ...options, withTypedArray: true }), (value) => {
        expect(copy(value)).toEqual(value);
      }),
    );
  });

  it('is not reached by later changes', () => {
    const make = () => ({
      list: [{ n: 1 }],
      small: Buffer.from('a'),
      large: Buffer.alloc(9000),
      at: new Date(1),
    });
    const value = make();
    const copied = copy(value);
    value.list[0].n = value.small[0] = value.large[0] = value.at.setTime(2);
    expect(copied).toStrictEqual(make());
  });

  it('leaves shared memory and what is to be transferred as themselves, and copies the rest', () => {
    const { port1: port } = new MessageChannel();
    const [moved, shared] = [new Uint8Array(8).subarray(2), new Int32Array(new SharedArrayBuffer(8))];
    const value = [port, moved, moved.buffer, shared, shared.buffer, new Uint8Array(1), {}];
    const copied = copy(value, [port, moved.buffer]);
    port.close();
    expect(value.map((each, index) => each === copied[index])).toEqual([
      ...times(5, () => true),
      false,
      false,
    ]);
  });

  it('is refused for a buffer that has been moved, and for a port that is not to be', () => {
    const [bytes, { port1: port }] = [new Uint8Array(8), new MessageChannel()];
    structuredClone(bytes, { transfer: [bytes.buffer] });
    expect(() => copy({ bytes })).toThrow(/cloned|detached/);
    expect(() => copy({ port })).toThrow(/transfer/);
    port.close();
  });
});

describe(`an error's details`, () => {
  const passed = (thrown) => fromErrorData(toErrorData(thrown, canClone));

  it('end at 64 levels and 100,000 objects', () => {
    const endless = () => ({
      get next() {
        return endless();
      },
    });
    const error = passed(Object.assign(new Error(), { deep: endless(), wide: times(100_001, () => ({})) }));
    let levels = 0;
    for (let link = error.deep; link !== undefined; link = link.next) levels++;
    expect([levels, levels + 1 + Object.keys(error.wide).length]).toEqual([64, 100_000]);
  });

  it('are kept for a thrown object too, without what cannot be cloned or looked at', () => {
    const { proxy, revoke } = Proxy.revocable({}, {});
    revoke();
    const inner = Object.assign(new Error('inner'), { code: 'E_A' });
    const byKey = new Map([
      [() => {}, 1],
      [inner, 2],
      ['k', 3],
    ]);
    const thrown = passed({ inner, retry() {}, proxy, byKey });
    expect([Object.keys(thrown), thrown.inner.code, [...thrown.byKey]]).toEqual([
      ['inner', 'byKey'],
      'E_A',
      [['k', 3]],
    ]);
  });
});
