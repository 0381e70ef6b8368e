import { propertyOf } from '../../domain/thrown';

/** Where responses and clients' errors keep what can still be read. They are getters, so no list of keys shows them. */
const BODIES = ['body', 'response', 'data', 'cause'];
const MAX_OBJECTS = 50;

/** A value and the objects in it, the nearest first. */
function objectsIn(value: unknown, stopsAt?: (each: object) => boolean): Set<object> {
  const found = new Set<object>();
  const add = (member: unknown): unknown =>
    Object(member) === member && found.size < MAX_OBJECTS && found.add(member as object);
  add(value);
  for (const each of found) {
    if (stopsAt?.(each)) continue;
    const isPlain =
      Array.isArray(each) || (Object.prototype.toString.call(each) === '[object Object]' && !isOpaque(each));
    if (!isPlain) BODIES.forEach((key) => add(propertyOf(each, key)));
    // A getter is taken as the function that it is, since calling it might read a body.
    for (const key of isPlain ? Reflect.ownKeys(each).slice(0, MAX_OBJECTS) : []) {
      const member = Object.getOwnPropertyDescriptor(each, key);
      add(propertyOf(member, 'get') ?? member?.value);
    }
  }
  return found;
}

const isBeingRead = (each: object): boolean =>
  propertyOf(each, 'locked') === true || propertyOf(each, 'readableFlowing') === true;

const TRANSPARENT = new Set<unknown>([
  undefined,
  'Object',
  'Array',
  'Date',
  'Buffer',
  'Uint8Array',
  'Response',
  'ReadableStream',
]);

/** A closure or a private field can hold anything, unseen. An error shows what it holds. */
function isOpaque(each: object): boolean {
  const { name } = (Object.getPrototypeOf(each) as object | null)?.constructor ?? {};
  return !TRANSPARENT.has(name) && typeof propertyOf(each, 'stack') !== 'string';
}

/** A clone of a response has nothing in common with it but the URL. */
function isCloned(each: object, parts: Set<object>): boolean {
  const url = propertyOf(each, 'url');
  return (
    typeof url === 'string' && [...parts].some((part) => 'clone' in part && propertyOf(part, 'url') === url)
  );
}

/** Whether what a user's handler gave may still need the outcome that it was made of, as when it passes that one's body on. */
export function mayHold(answer: unknown, outcome: unknown): boolean {
  if (typeof answer !== 'object' || answer === null) return typeof answer === 'function';
  try {
    const parts = objectsIn(answer, isOpaque);
    return (
      [...parts].some(isOpaque) ||
      [...objectsIn(outcome)].some((each) => parts.has(each) || isBeingRead(each) || isCloned(each, parts))
    );
  } catch {
    return true;
  }
}
