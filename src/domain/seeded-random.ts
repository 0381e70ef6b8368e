import { check, wholeNumber } from './options/rules';

/** A replacement for `Math.random` that gives the same numbers for the same seed. Not for secrets. */
export function seededRandom(seed: number): () => number {
  let state = (check('The seed', wholeNumber(0), seed) % 2 ** 32) ^ Math.floor(seed / 2 ** 32);
  // A counter stepped by the golden ratio and then scrambled, so that neighbouring seeds are unrelated.
  return () => {
    state = (state + 0x9e3779b9) | 0;
    let bits = Math.imul(state ^ (state >>> 16), 0x85ebca6b);
    bits = Math.imul(bits ^ (bits >>> 13), 0xc2b2ae35);
    return ((bits ^ (bits >>> 16)) >>> 0) / 2 ** 32;
  };
}
