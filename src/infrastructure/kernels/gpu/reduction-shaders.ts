import { combineParts, type Reduction } from '../../../domain/kernels/reduction';

export const WORKGROUP_SIZE = 64;

export type Scalar = 'f32' | 'i32' | 'u32';

/** How to reduce on the GPU. What is carried along is two words, which is enough for whole numbers not to wrap. */
interface Recipe {
  /** Of an element `x`. */
  readonly lift: string;
  /** Of two results, `a` and `b`. */
  readonly join: string;
  /** Of no elements. */
  readonly start: string;
  finish(words: Uint32Array): number;
}

export const ARRAYS = { f32: Float32Array, i32: Int32Array, u32: Uint32Array };
const FIRST = 'lift(values[0])';

function finite(result: number, operation: Reduction): number {
  if (Number.isFinite(result)) return result;
  throw new RangeError(`The ${operation} has met a NaN, an infinity, or more than WGSL's f32 can hold`);
}

function inOneWord(scalar: Scalar, operation: Exclude<Reduction, 'product'>): Recipe {
  const [a, b] = [`bitcast<${scalar}>(a.x)`, `bitcast<${scalar}>(b.x)`];
  const joined = {
    sum: `${a} + ${b}`,
    min: `min(${a}, ${b})`,
    max: `max(${a}, ${b})`,
    and: `${a} & ${b}`,
    or: `${a} | ${b}`,
    xor: `${a} ^ ${b}`,
  };
  // WGSL has no infinity, but for these an element may count any number of times.
  const start = ['min', 'max', 'and'].includes(operation) ? FIRST : 'vec2u()';
  return {
    lift: 'vec2u(bitcast<u32>(x), 0u)',
    join: `vec2u(bitcast<u32>(${joined[operation]}), 0u)`,
    start,
    finish(words) {
      const parts = [...new ARRAYS[scalar](words.buffer as ArrayBuffer)].filter(
        (_, index) => index % 2 === 0,
      );
      return finite(Number(combineParts(parts, operation)), operation);
    },
  };
}

function wholeSum(scalar: Scalar): Recipe {
  return {
    lift: `vec2u(u32(x), ${scalar === 'i32' ? 'u32(x >> 31u)' : '0u'})`,
    join: 'vec2u(a.x + b.x, a.y + b.y + u32(a.x + b.x < a.x))',
    start: 'vec2u()',
    finish: (words) => Number(new BigInt64Array(words.buffer).reduce((sum, part) => sum + part)),
  };
}

/** The product as it wraps, beside its rough value, which shows whether it did. */
function wholeProduct(scalar: Scalar): Recipe {
  return {
    lift: 'vec2u(u32(x), bitcast<u32>(f32(x)))',
    join: 'vec2u(a.x * b.x, bitcast<u32>(clamp(bitcast<f32>(a.y) * bitcast<f32>(b.y), -1e15, 1e15)))',
    start: `lift(${scalar}(1))`,
    finish(words) {
      const rough = new Float32Array(words.buffer);
      let [wrapped, estimate] = [1, 1];
      for (let index = 0; index < words.length; index += 2) {
        wrapped = Math.imul(wrapped, words[index] ?? 1);
        estimate = Math.max(-1e15, Math.min(estimate * (rough[index + 1] ?? 1), 1e15));
      }
      const product = scalar === 'u32' ? wrapped >>> 0 : wrapped;
      if (Math.abs(product - estimate) < 2 ** 20) return product;
      throw new RangeError(`The product does not fit the 32 bits of WGSL's ${scalar}`);
    },
  };
}

/** A fraction beside its exponent, so that no order of the factors overflows on the way. */
const FLOAT_PRODUCT: Recipe = {
  lift: 'vec2u(bitcast<u32>(frexp(x).fract), u32(frexp(x).exp))',
  join: `vec2u(
    lift(bitcast<f32>(a.x) * bitcast<f32>(b.x)).x,
    u32(clamp(i32(a.y + b.y + lift(bitcast<f32>(a.x) * bitcast<f32>(b.x)).y), -1000000000, 1000000000)))`,
  start: 'lift(1.0)',
  finish(words) {
    const fractions = new Float32Array(words.buffer);
    let [fraction, exponent] = [1, 0];
    for (let index = 0; index < words.length; index += 2) {
      // Doubled, each is from 1 to 2, so that all of them together still fit.
      fraction *= 2 * finite(fractions[index] ?? 1, 'product');
      exponent += ((words[index + 1] ?? 0) | 0) - 1;
    }
    if (fraction === 0) return fraction;
    const scale = Math.floor(Math.log2(Math.abs(fraction)));
    return (fraction / 2 ** scale) * 2 ** (exponent + scale);
  },
};

function recipeFor(scalar: Scalar, operation: Reduction): Recipe {
  if (operation === 'product') return scalar === 'f32' ? FLOAT_PRODUCT : wholeProduct(scalar);
  return operation === 'sum' && scalar !== 'f32' ? wholeSum(scalar) : inOneWord(scalar, operation);
}

/** A shader whose workgroups each leave two words in `parts`, and what makes the result of those. */
export function reductionShader(
  scalar: Scalar,
  operation: Reduction,
): { readonly code: string; finish(words: Uint32Array): number } {
  const recipe = recipeFor(scalar, operation);
  const code = `
@group(0) @binding(0) var<storage, read> values: array<${scalar}>;
@group(0) @binding(1) var<storage, read_write> parts: array<vec2u>;
var<workgroup> results: array<vec2u, ${WORKGROUP_SIZE}>;

fn lift(x: ${scalar}) -> vec2u { return ${recipe.lift}; }
fn join(a: vec2u, b: vec2u) -> vec2u { return ${recipe.join}; }

@compute @workgroup_size(${WORKGROUP_SIZE})
fn main(@builtin(local_invocation_index) lane: u32, @builtin(workgroup_id) group: vec3u, @builtin(num_workgroups) groups: vec3u) {
  var result = ${recipe.start};
  for (var index = group.x * ${WORKGROUP_SIZE}u + lane; index < arrayLength(&values); index += groups.x * ${WORKGROUP_SIZE}u) {
    result = join(result, lift(values[index]));
  }
  results[lane] = result;
  for (var half = ${WORKGROUP_SIZE / 2}u; half > 0u; half /= 2u) {
    workgroupBarrier();
    if (lane < half) { results[lane] = join(results[lane], results[lane + half]); }
  }
  if (lane == 0u) { parts[group.x] = results[0]; }
}`;
  return { code, finish: (words) => recipe.finish(words) };
}
