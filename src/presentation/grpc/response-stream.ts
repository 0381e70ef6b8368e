import type { Duplex } from 'node:stream';
import type { StatusObject } from '@grpc/grpc-js';
import { INTERNAL_ERROR } from './statuses';

/** Keeps `for await` from destroying the call, and with it the responses and the status that are still to be sent. */
export function spareFromIteration(call: Partial<Duplex>): void {
  if (call.iterator === undefined) return;
  const iterator = call.iterator.bind(call);
  call[Symbol.asyncIterator] = () => iterator({ destroyOnReturn: false });
}

/** Ends a stream of responses with a status, whatever state the handler has left it in. */
export function endStream(call: Duplex, failure: Partial<StatusObject> | undefined): void {
  if (call.writableFinished) return;
  const { destroyed } = call;
  if (failure === undefined && !destroyed) call.end();
  else call.emit('error', failure ?? INTERNAL_ERROR);
  // grpc-js sends the status from here, and a stream that `pipeline` has destroyed never gets that far.
  if (destroyed) return call._final(() => undefined);
  // A write after the end would destroy it, and so would a pipeline that gives up.
  const destroy = call.destroy.bind(call);
  call.write = (...given: unknown[]) => {
    const done = given.at(-1);
    if (typeof done === 'function') process.nextTick(done);
    return true;
  };
  call.destroy = (error) => (error ? call : destroy());
}
