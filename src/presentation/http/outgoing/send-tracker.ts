import { subscribe } from 'node:diagnostics_channel';
import { addTo, removeFrom } from '../../../domain/collections/sets-by-key';
import type { RequestSummary } from './outgoing-request';

interface Report {
  readonly request: { readonly origin: string | URL; readonly method: string; readonly path: string };
  readonly error?: object;
}

/** The requests that are being watched, by their targets. An entry lasts only while one of them is under way. */
const watched = new Map<string, Set<SendTracker>>();
let isListening = false;

function targetOf(method: string, origin: string | URL, path: string): string {
  return `${method.toUpperCase()} ${typeof origin === 'string' ? origin : origin.origin} ${path}`;
}

function listen(): void {
  const on = (name: string, note: (tracker: SendTracker, report: Report) => void): void =>
    subscribe(name, (message) => {
      if (watched.size === 0) return;
      const { method, origin, path } = (message as Report).request;
      for (const tracker of watched.get(targetOf(method, origin, path)) ?? [])
        note(tracker, message as Report);
    });
  // The first is not published for HTTP/2.
  for (const name of ['undici:client:sendHeaders', 'undici:request:headers'])
    on(name, (tracker) => (tracker.mayHaveLeft = true));
  on('undici:request:error', (tracker) => (tracker.wasSeenToFail = true));
  isListening = true;
}

/**
 * Finds out whether one request left the process. Its error cannot tell: fetch follows a redirect silently, so a
 * refused connection may be the second. undici, which is Node's fetch, publishes what it sends. Another request to
 * the same target at the same time can only make this one seem to have left.
 */
export class SendTracker {
  mayHaveLeft = false;
  wasSeenToFail = false;
  private readonly target: string;

  constructor({ method, url }: RequestSummary) {
    if (!isListening) listen();
    this.target = targetOf(method, url.origin, url.pathname + url.search);
    addTo(watched, this.target, this);
  }

  stop(): void {
    removeFrom(watched, this.target, this);
  }
}
