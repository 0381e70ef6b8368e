import { invalid } from '../../../domain/options/complaints';
import { hasMethods } from '../../../domain/options/rules';
import { surviveErrors } from '../../adapters/client';

export interface Subscriber {
  /** Each time that the subscription begins, or resumes after a lost connection. */
  listening(): void;
  heard(channel: string, message: string): void;
  failed(error: unknown): void;
}

/** The little that the stores need of a client, the same for every library and topology. */
export interface Driver {
  readonly isCluster: boolean;
  /** False while a command would only wait in the client's offline queue, or fail. */
  isReady(): boolean;
  on(event: 'ready' | 'end', listener: () => void): () => void;
  run(by: 'source' | 'sha', script: string, keys: string[], args: string[]): Promise<unknown>;
  /** Listens on a connection of its own. Returns what closes that. */
  subscribe(channels: string[], subscriber: Subscriber): () => void;
}

interface Emitter {
  on(event: string, listener: (...args: never[]) => void): unknown;
  off(event: string, listener: () => void): unknown;
}

interface IoRedis extends Emitter {
  readonly status: string;
  readonly isCluster?: boolean;
  eval(script: string, keyCount: number, ...rest: string[]): Promise<unknown>;
  evalsha(sha: string, keyCount: number, ...rest: string[]): Promise<unknown>;
  duplicate(): IoRedis;
  connect(): Promise<unknown>;
  subscribe(...channels: string[]): Promise<unknown>;
  disconnect(): void;
}

interface NodeRedis extends Emitter {
  readonly isReady?: boolean;
  readonly isOpen: boolean;
  eval(script: string, options: { keys: string[]; arguments: string[] }): Promise<unknown>;
  evalSha(sha: string, options: { keys: string[]; arguments: string[] }): Promise<unknown>;
  duplicate(): NodeRedis;
  connect(): Promise<unknown>;
  subscribe(channels: string[], listener: (message: string, channel: string) => void): Promise<unknown>;
  destroy(): unknown;
}

export function driverFor(client: unknown): Driver {
  const driver = hasMethods(client, 'evalsha', 'duplicate', 'on')
    ? ioRedis(client as IoRedis)
    : hasMethods(client, 'evalSha', 'duplicate', 'destroy', 'on') && nodeRedis(client as NodeRedis);
  if (!driver)
    throw invalid('The client of redisStores()', 'a client of ioredis, or of node-redis 5 or later', client);
  surviveErrors(client as Emitter);
  return driver;
}

function listenTo(client: Emitter): Driver['on'] {
  return (event, listener) => {
    // A Cluster of node-redis has another word for it.
    const names = event === 'end' ? ['end', 'disconnect'] : [event];
    for (const name of names) client.on(name, listener);
    return () => names.forEach((name) => client.off(name, listener));
  };
}

function ioRedis(client: IoRedis): Driver {
  return {
    isCluster: client.isCluster === true,
    // With `lazyConnect`, it is the first command that connects.
    isReady: () => client.status === 'ready' || client.status === 'wait',
    on: listenTo(client),
    run: (by, script, keys, args) =>
      client[by === 'sha' ? 'evalsha' : 'eval'](script, keys.length, ...keys, ...args),
    subscribe(channels, subscriber) {
      const own = client.duplicate();
      surviveErrors(own);
      own.on('message', (channel: string, message: string) => subscriber.heard(channel, message));
      own.on('ready', () => {
        own.subscribe(...channels).then(
          () => subscriber.listening(),
          (error: unknown) => subscriber.failed(error),
        );
      });
      if (own.status === 'wait') own.connect().catch((error: unknown) => subscriber.failed(error));
      return () => own.disconnect();
    },
  };
}

function nodeRedis(client: NodeRedis): Driver {
  return {
    isCluster: hasMethods(client, 'getSlotMaster'),
    isReady: () => client.isReady ?? client.isOpen,
    on: listenTo(client),
    run: (by, script, keys, args) =>
      client[by === 'sha' ? 'evalSha' : 'eval'](script, { keys, arguments: args }),
    subscribe(channels, subscriber) {
      const own = client.duplicate();
      surviveErrors(own);
      let isWanted = true;
      const drop = (): void => {
        new Promise((resolve) => resolve(own.destroy())).catch(() => undefined);
      };
      const listen = async (): Promise<void> => {
        await own.connect();
        // A connection that was on its way at the end can still arrive.
        if (!isWanted) return drop();
        await own.subscribe(channels, (message, channel) => subscriber.heard(channel, message));
        own.on('ready', () => subscriber.listening());
        subscriber.listening();
      };
      listen().catch((error: unknown) => subscriber.failed(error));
      return () => {
        isWanted = false;
        drop();
      };
    },
  };
}
