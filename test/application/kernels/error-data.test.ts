import vm from 'node:vm';
import { TimeoutError } from 'holdfast';
import { fromErrorData, toErrorData, unclonable } from '../../../src/application/kernels/error-data';
import { canClone } from '../../../src/infrastructure/kernels/platform';
import { times } from '../../support/harness';

const passed = (thrown) => fromErrorData(toErrorData(thrown, canClone));

describe('an error that is passed between threads', () => {
  it('keeps what can be cloned, with its fields as hidden and as writable as before', () => {
    const original = Object.assign(new TypeError('no good'), { status: 7, retry: () => {}, cause: 'why' });
    const error = passed(original);
    expect([error instanceof TypeError, error.stack, error.cause, { ...error }]).toStrictEqual([
      true,
      original.stack,
      'why',
      { status: 7 },
    ]);
    expect(Object.getOwnPropertyDescriptor(error, 'message')).toEqual({
      value: 'no good',
      enumerable: false,
      writable: true,
      configurable: true,
    });
    expect(Object.getOwnPropertyNames(passed(new Error('plain'))).sort()).toEqual([
      'message',
      'name',
      'stack',
    ]);
    expect(toErrorData(new Error('plain'), canClone)).not.toHaveProperty('kind');
  });

  it(`is known by its class if it is Holdfast's, and as an error if it is another realm's`, () => {
    expect(passed(new TimeoutError({ timeoutMs: 5 }))).toBeInstanceOf(TimeoutError);
    expect(toErrorData(vm.runInNewContext(`new Error('foreign')`), canClone).fields.message).toBe('foreign');
  });

  it('is described if it is no error and cannot be cloned', () => {
    expect([passed(7), passed(() => {})]).toEqual([7, 'A function that cannot be cloned was thrown']);
  });

  it('keeps 8 causes', () => {
    const looped = new Error('again');
    let [error, causes] = [passed(Object.assign(looped, { cause: looped })), 0];
    while ((error = error.cause)) causes++;
    expect(causes).toBe(8);
  });

  it('keeps 100 members of an AggregateError, two levels deep', () => {
    const nested = (depth) =>
      new AggregateError(depth === 0 ? times(101, (index) => index) : [nested(depth - 1)]);
    expect([passed(nested(1)).errors[0].errors.length, passed(nested(2)).errors[0].errors[0].errors]).toEqual(
      [100, undefined],
    );
    expect(Object.keys(passed(nested(0)))).toEqual([]);
  });

  it('is cut short where it would quote the input', () => {
    const cause = new Error('x'.repeat(300));
    expect(unclonable('It', cause, 'k')).toMatchObject({
      message: `It cannot be passed on: ${'x'.repeat(200)}`,
      policyName: 'k',
      cause,
    });
  });
});
