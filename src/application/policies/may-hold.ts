import { propertyOf } from '../../domain/thrown';

/** Where responses and clients' errors keep what can still be read. They are getters, so no list of keys shows them. */
const BODIES = ['body', 'response', 'data', 'cause'];
const MAX_OBJECTS = 50;

/** A value and the objects in it, the nearest first. */
function objectsIn(value: unknown): Set<object> {
  const found = new Set<object>();
  const add = (member: unknown): unknown =>
    Object(member) === member && found.size < MAX_OBJECTS && found.add(member as object);
  add(value);
  for (const each of found) {
    const isPlain = Array.isArray(each) || propertyOf(each, 'constructor') === Object;
    for (const key of isPlain ? Object.keys(each).slice(0, MAX_OBJECTS) : BODIES) add(propertyOf(each, key));
  }
  return found;
}

const isBeingRead = (each: object): boolean =>
  propertyOf(each, 'locked') === true || propertyOf(each, 'readableFlowing') === true;

const TRANSPARENT = new Set<unknown>([undefined, 'Object', 'Array', 'Date', 'Buffer', 'Uint8Array']);

/** A closure, a private field or a response's clone can hold anything, unseen. An error shows what it holds. */
function isOpaque(each: object): boolean {
  const name = propertyOf(propertyOf(each, 'constructor'), 'name');
  return !TRANSPARENT.has(name) && typeof propertyOf(each, 'stack') !== 'string';
}

/** Whether what a user's handler gave may still need the outcome that it was made of, as when it passes that one's body on. */
export function mayHold(answer: unknown, outcome: unknown): boolean {
  if (typeof answer !== 'object' || answer === null) return typeof answer === 'function';
  try {
    const parts = objectsIn(answer);
    return (
      [...parts].some(isOpaque) ||
      [...objectsIn(outcome)].some((each) => parts.has(each) || isBeingRead(each))
    );
  } catch {
    return true;
  }
}
