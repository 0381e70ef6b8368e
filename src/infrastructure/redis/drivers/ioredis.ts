import { surviveErrors } from '../../adapters/client';
import { listenTo, type Driver, type Emitter, type Subscriber } from './driver';
import { slotsUnder } from './hash-slot';

/** A proxy without SUBSCRIBE closes the connection, and the client would connect and ask again for ever. */
const MAX_TRIES_TO_SUBSCRIBE = 3;

type Scripts<Result> = Record<
  'eval' | 'evalsha',
  (script: string, keyCount: number, ...rest: string[]) => Result
>;

/** A client of ioredis or iovalkey. */
export interface IoRedis extends Emitter, Scripts<Promise<unknown>> {
  readonly status: string;
  readonly isCluster?: boolean;
  /** For each hash slot the addresses of its nodes, the master's first. */
  readonly slots?: readonly (readonly string[] | undefined)[];
  readonly options?: {
    readonly keyPrefix?: string;
    readonly sentinels?: unknown;
    readonly enableAutoPipelining?: boolean;
  };
  pipeline(): Scripts<{ exec(): Promise<[[Error | null, unknown]]> }>;
  mget(keys: string[]): Promise<unknown[]>;
  duplicate(overrides?: object): IoRedis;
  connect(): Promise<unknown>;
  subscribe(...channels: string[]): Promise<unknown>;
  disconnect(): void;
}

export function ioRedis(client: IoRedis): Driver {
  const { isCluster = false, options = {} } = client;
  const slotOf = slotsUnder(options.keyPrefix);
  // An automatic pipeline waits for the one before it, which doubles the round trip. In a Cluster, iovalkey also chooses
  // one by a script's text and not its keys, and then refuses it for spanning masters.
  const needsOwnPipeline = options.enableAutoPipelining === true;
  return {
    topology: isCluster ? 'cluster' : options.sentinels ? 'sentinel' : 'address',
    // With `lazyConnect`, it is the first command that connects.
    isReady: () => client.status === 'ready' || client.status === 'wait',
    // A Cluster connects to a master with the first command for it.
    isConnecting: () =>
      ['wait', 'connecting', 'connect'].includes(client.status) || (isCluster && client.status === 'ready'),
    masterOf: (tag) => client.slots?.[slotOf(tag)]?.[0],
    on: listenTo(client, { ready: ['ready'], end: ['end'], error: ['error'], nodeError: ['node error'] }),
    run(by, script, keys, args) {
      const command = by === 'sha' ? 'evalsha' : 'eval';
      if (!needsOwnPipeline) return client[command](script, keys.length, ...keys, ...args);
      const pipeline = client.pipeline();
      return pipeline[command](script, keys.length, ...keys, ...args)
        .exec()
        .then(([[error, reply]]) => (error === null ? reply : Promise.reject(error)));
    },
    mget: (keys) => client.mget(keys),
    subscribe(channels, subscriber) {
      // Nothing catches the client's own attempt to subscribe again, so closing during one would end the process.
      const own = isCluster ? client.duplicate() : client.duplicate({ autoResubscribe: false });
      return subscribeOn(own, channels, subscriber);
    },
  };
}

function subscribeOn(own: IoRedis, channels: string[], subscriber: Subscriber): () => void {
  let tries = 0;
  surviveErrors(own);
  own.on('message', (channel: string, message: string) => subscriber.heard(channel, message));
  own.on('ready', () => {
    if (++tries > MAX_TRIES_TO_SUBSCRIBE) {
      subscriber.failed(Object.assign(new Error('SUBSCRIBE ends the connection'), { code: 'ECONNRESET' }));
      return own.disconnect();
    }
    own.subscribe(...channels).then(
      () => {
        tries = 0;
        subscriber.listening();
      },
      (error: unknown) => subscriber.failed(error),
    );
  });
  if (own.status === 'wait') own.connect().catch((error: unknown) => subscriber.failed(error));
  return () => own.disconnect();
}
