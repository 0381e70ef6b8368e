import { Deserializer, Serializer } from 'node:v8';
import { rebuild, restore, type Rebuilt } from './rebuild';
import { kindOf } from './value-kind';
import { isShared, isWhole } from './views';

type Message = readonly unknown[];

/** A message as it travels: itself, if cloning leaves it as it is. */
export type Packed = Message | Rebuilt;

/** Among so many objects, none is remembered: going round a cycle a few times costs less. */
const FEW = 64;

/** Throws if the message cannot be passed on. */
export function pack(
  message: Message,
  destination: 'thread' | 'process',
  transfer?: readonly object[],
): Packed {
  let count = 0;
  let seen: Set<object> | undefined;

  function isPlain(value: unknown): boolean {
    if (typeof value !== 'object') return typeof value !== 'function' && typeof value !== 'symbol';
    if (value === null) return true;
    if (++count > FEW && (seen ??= new Set()).size === seen.add(value).size) return true;
    switch (kindOf(value)) {
      case 'object':
      case 'instance':
        for (const key in value) if (!isPlain((value as Record<string, unknown>)[key])) return false;
        return true;
      case 'array':
        return Object.values(value).every(isPlain);
      case 'map':
        return [...(value as Map<unknown, unknown>)].every(([key, each]) => isPlain(key) && isPlain(each));
      case 'set':
        return [...(value as Set<unknown>)].every(isPlain);
      case 'view': {
        const view = value as ArrayBufferView;
        return !Buffer.isBuffer(view) && (isShared(view) ? destination === 'thread' : isWhole(view));
      }
      case 'atom':
      case 'bytes':
        return true;
      default:
        return false;
    }
  }

  return message.every(isPlain) ? message : rebuild(message, destination, transfer);
}

export function unpack(packed: Packed): unknown {
  return Array.isArray(packed) ? packed : restore(packed as Rebuilt);
}

/** Not `v8.serialize`, whose typed arrays arrive as views on the bytes of the channel. */
export function toBytes(message: Message, transfer?: readonly object[]): Uint8Array {
  const serializer = new Serializer();
  serializer.writeHeader();
  serializer.writeValue(pack(message, 'process', transfer));
  return serializer.releaseBuffer();
}

export function fromBytes(bytes: Uint8Array): unknown {
  const deserializer = new Deserializer(bytes);
  deserializer.readHeader();
  return unpack(deserializer.readValue() as Packed);
}
