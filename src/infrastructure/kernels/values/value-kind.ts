import { types } from 'node:util';
import { MessagePort } from 'node:worker_threads';

/**
 * How an object is cloned. An `instance` loses its class. An `atom` holds no other objects. A `handle` is one of Node's
 * that only threads can pass on. What is `refused` would be an error on one version of Node and empty on another.
 */
export type ValueKind =
  | 'array'
  | 'object'
  | 'instance'
  | 'map'
  | 'set'
  | 'view'
  | 'bytes'
  | 'shared'
  | 'error'
  | 'atom'
  | 'handle'
  | 'refused';

const kindsByPrototype = new WeakMap<object, ValueKind>();

export function kindOf(value: object): ValueKind {
  if (types.isProxy(value)) return 'refused';
  if (Array.isArray(value)) return 'array';
  const prototype = Object.getPrototypeOf(value) as object | null;
  if (prototype === Object.prototype || prototype === null) return 'object';
  if (ArrayBuffer.isView(value)) return 'view';
  let kind = kindsByPrototype.get(prototype);
  if (kind === undefined) kindsByPrototype.set(prototype, (kind = kindOfInstance(value, prototype)));
  return kind;
}

function kindOfInstance(value: object, prototype: object): ValueKind {
  if (types.isMap(value)) return 'map';
  if (types.isSet(value)) return 'set';
  if (types.isSharedArrayBuffer(value)) return 'shared';
  if (types.isArrayBuffer(value)) return 'bytes';
  if (types.isNativeError(value) || value instanceof Error) return 'error';
  if (types.isDate(value) || types.isRegExp(value) || types.isBoxedPrimitive(value)) return 'atom';
  const tag = tagOf(value);
  // Node 20 makes a nameless Blob of a File, and a signal arrives as an empty object.
  if (tag === 'File' || tag === 'AbortSignal') return 'refused';
  if (
    value instanceof MessagePort ||
    types.isKeyObject(value) ||
    tag.startsWith('WebAssembly.') ||
    isNodesOwn(prototype)
  )
    return 'handle';
  // Another realm's, as under jest.
  if (tag === 'Object')
    return Object.getPrototypeOf(prototype) === null && nameOf(value) === 'Object' ? 'object' : 'instance';
  const platformClass: unknown = Reflect.get(globalThis, tag);
  return typeof platformClass === 'function' && value instanceof platformClass ? 'refused' : 'instance';
}

/** Node marks the classes that it can clone or move, such as Blob and KeyObject, with a method under a symbol. */
function isNodesOwn(prototype: object | null): boolean {
  return (
    prototype !== null &&
    (Object.getOwnPropertySymbols(prototype).some(({ description = '' }) =>
      /^messaging_(clone|transfer)_symbol$/.test(description),
    ) ||
      isNodesOwn(Object.getPrototypeOf(prototype) as object | null))
  );
}

export function tagOf(value: object): string {
  return Object.prototype.toString.call(value).slice(8, -1);
}

/** The name of its class. */
export function nameOf(value: object): string {
  if (types.isProxy(value)) return 'Proxy';
  return (value as { constructor?: { name?: string } }).constructor?.name || tagOf(value);
}
