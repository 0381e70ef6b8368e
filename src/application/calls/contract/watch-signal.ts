import type { Watch } from './strategy';
import { LinkedList } from '../../../domain/collections/linked-list';

interface Followers {
  readonly calls: LinkedList<() => void>;
  readonly onAbort: () => void;
}

const followersOf = new WeakMap<AbortSignal, Followers>();

/** Calls back when a signal aborts. However many calls share the signal, it carries one listener, and then none. */
export function watchSignal(signal: AbortSignal, listener: () => void): Watch {
  let followers = followersOf.get(signal);
  if (followers === undefined) {
    const calls = new LinkedList<() => void>();
    followers = { calls, onAbort: () => calls.drain((call) => call()) };
    followersOf.set(signal, followers);
  }
  const { calls, onAbort } = followers;
  if (calls.first === undefined) signal.addEventListener('abort', onAbort);
  const link = calls.push(listener);
  return {
    stop() {
      link.stop();
      if (calls.first === undefined) signal.removeEventListener('abort', onAbort);
    },
  };
}
