import { types } from 'node:util';
import * as threads from 'node:worker_threads';
import { tagOf } from './value-kind';

type ViewClass = new (buffer: ArrayBufferLike, byteOffset: number, length: number) => ArrayBufferView;

/** Node 20 has none, and quietly copies what is marked. */
const { isMarkedAsUntransferable: isMarked } = threads as {
  isMarkedAsUntransferable?: (value: object) => boolean;
};

export const isShared = (view: ArrayBufferView): boolean => types.isSharedArrayBuffer(view.buffer);

export const isWhole = (view: ArrayBufferView): boolean => view.byteLength === view.buffer.byteLength;

/** Whether it lies in the pool that Node cuts small Buffers from. */
export function isPooled(view: ArrayBufferView): boolean {
  return isMarked?.(view.buffer) ?? (Buffer.isBuffer(view) && view.buffer.byteLength === Buffer.poolSize);
}

/** A transfer list without Node's pool, which cannot be moved. */
export function movable(transfer: readonly object[] | undefined): threads.Transferable[] | undefined {
  return (isMarked === undefined ? transfer : transfer?.filter((each) => !isMarked(each))) as
    threads.Transferable[] | undefined;
}

/** A view of the same class and length on another buffer. */
export function viewOn(buffer: ArrayBufferLike, byteOffset: number, like: ArrayBufferView): ArrayBufferView {
  if (Buffer.isBuffer(like)) return Buffer.from(buffer, byteOffset, like.length);
  if (types.isDataView(like)) return new DataView(buffer, byteOffset, like.byteLength);
  return new (Reflect.get(globalThis, tagOf(like)) as ViewClass)(
    buffer,
    byteOffset,
    (like as Uint8Array).length,
  );
}

/** A copy whose buffer holds its own bytes and no others. */
export function trimmed(view: ArrayBufferView): ArrayBufferView {
  return viewOn(new Uint8Array(view.buffer, view.byteOffset, view.byteLength).slice().buffer, 0, view);
}
