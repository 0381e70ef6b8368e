export interface Subscriber {
  /** Each time that the subscription begins, or resumes after a lost connection. */
  listening(): void;
  heard(channel: string, message: string): void;
  failed(error: unknown): void;
}

/**
 * `ready` follows every connection and `end` the owner's closing. `error` means that the client could not connect,
 * and `nodeError` that one of its several servers could not be reached.
 */
export type ClientEvent = 'ready' | 'end' | 'error' | 'nodeError';

/** Which of a Cluster's nodes an error is of, as each library says it. */
export type NodeAddress = string | { readonly host: string; readonly port: number };

/** The little that the stores need of a client, the same for every library and topology. */
export interface Driver {
  /** An `address` may be that of one server, or of a proxy before several. */
  readonly topology: 'address' | 'sentinel' | 'cluster';
  /** False while a command would only wait in the client's offline queue, or fail. */
  isReady(): boolean;
  /** Whether a command may have to wait for a connection that has not failed yet. */
  isConnecting(): boolean;
  /** In a Cluster, the master that has this tag's keys, if the client knows it. */
  masterOf(tag: string): string | undefined;
  on(event: ClientEvent, listener: (error?: unknown, node?: NodeAddress) => void): () => void;
  run(by: 'source' | 'sha', script: string, keys: string[], args: string[]): Promise<unknown>;
  mget(keys: string[]): Promise<unknown[]>;
  /** Listens on a connection of its own. Returns what closes that. */
  subscribe(channels: string[], subscriber: Subscriber): () => void;
}

export interface Emitter {
  on(event: string, listener: (...args: never[]) => void): unknown;
  off(event: string, listener: () => void): unknown;
}

/** `names` are the client's own words for each event. */
export function listenTo(client: Emitter, names: Readonly<Record<ClientEvent, string[]>>): Driver['on'] {
  return (event, listener) => {
    for (const name of names[event]) client.on(name, listener);
    return () => names[event].forEach((name) => client.off(name, listener));
  };
}
