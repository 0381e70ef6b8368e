import { hasMethods } from '../../../domain/options/rules';
import { surviveErrors } from '../../adapters/client';
import { listenTo, type Driver, type Emitter, type Subscriber } from './driver';
import { slotsUnder } from './hash-slot';
import { PoolTurns, type Pool } from './pool-turns';

type Listener = (message: string, channel: string) => void;

/** A client, a pool, a Sentinel or a Cluster of node-redis. Each has only the members that its driver uses. */
export interface NodeRedis extends Emitter, Pool<NodeRedis> {
  readonly isReady?: boolean;
  readonly isOpen: boolean;
  readonly slots?: readonly ({ readonly master: { readonly address: string } } | undefined)[];
  readonly masters?: readonly unknown[];
  readonly _keyPrefix?: string | Buffer;
  eval(script: string, options: { keys: string[]; arguments: string[] }): Promise<unknown>;
  evalSha(sha: string, options: { keys: string[]; arguments: string[] }): Promise<unknown>;
  mGet(keys: string[]): Promise<unknown[]>;
  duplicate(overrides?: object): NodeRedis;
  connect(): Promise<unknown>;
  subscribe(channels: string[], listener: Listener): Promise<unknown>;
  unsubscribe(channels: string[], listener: Listener): Promise<unknown>;
  unref(): void;
  destroy(): unknown;
}

export function nodeRedis(client: NodeRedis): Driver {
  if (hasMethods(client, 'getSlotMaster')) return cluster(client);
  if (hasMethods(client, 'getSentinelNode')) return sentinel(client);
  return hasMethods(client, 'duplicate') ? standalone(client) : pool(client);
}

function standalone(client: NodeRedis): Driver {
  return {
    topology: 'address',
    isReady: () => client.isReady ?? client.isOpen,
    isConnecting: () => client.isOpen && client.isReady !== true,
    masterOf: () => undefined,
    on: listenTo(client, { ready: ['ready'], end: ['end'], error: ['error'], nodeError: [] }),
    run: (...command) => runOn(client, ...command),
    mget: (keys) => client.mGet(keys),
    subscribe: (channels, subscriber) => subscribeOn(() => client.duplicate(), channels, subscriber),
  };
}

function pool(client: NodeRedis): Driver {
  const turns = new PoolTurns<NodeRedis>(client);
  const duplicate = async (): Promise<NodeRedis> => {
    const own = await client.execute((member) => member.duplicate());
    // A pool does not say when it is closed, so this connection must not keep the process alive.
    own.unref();
    return own;
  };
  return {
    ...standalone(client),
    run: (...command) => turns.run((member) => runOn(member, ...command)),
    mget: (keys) => turns.run((member) => member.mGet(keys)),
    subscribe: (channels, subscriber) => subscribeOn(duplicate, channels, subscriber),
  };
}

function sentinel(client: NodeRedis): Driver {
  const driver: Driver = {
    ...standalone(client),
    topology: 'sentinel',
    on: listenTo(client, { ready: ['ready'], end: ['end'], error: [], nodeError: ['error', 'client-error'] }),
  };
  if (hasMethods(client, 'duplicate')) return driver;
  // Version 5 cannot be duplicated, but keeps its subscriptions on a connection of their own.
  return {
    ...driver,
    subscribe(channels, subscriber) {
      const listener: Listener = (message, channel) => subscriber.heard(channel, message);
      const subscribed = client.subscribe(channels, listener);
      subscribed.then(
        () => subscriber.listening(),
        (error: unknown) => subscriber.failed(error),
      );
      return () =>
        void subscribed.then(() => client.isOpen && client.unsubscribe(channels, listener)).catch(ignore);
    },
  };
}

function cluster(client: NodeRedis): Driver {
  const slotOf = slotsUnder(client._keyPrefix);
  // Otherwise it would wait for every master, also one that is down.
  const duplicate = (): NodeRedis => client.duplicate({ minimizeConnections: true });
  return {
    ...standalone(client),
    topology: 'cluster',
    isReady: () => client.isReady ?? (client.isOpen && client.masters?.length !== 0),
    isConnecting: () => client.isOpen,
    masterOf: (tag) => client.slots?.[slotOf(tag)]?.master.address,
    on: listenTo(client, {
      ready: ['connect'],
      end: ['disconnect'],
      error: [],
      nodeError: ['error', 'node-error'],
    }),
    subscribe: (channels, subscriber) => subscribeOn(duplicate, channels, subscriber),
  };
}

function runOn(client: NodeRedis, ...[by, script, keys, args]: Parameters<Driver['run']>): Promise<unknown> {
  return client[by === 'sha' ? 'evalSha' : 'eval'](script, { keys, arguments: args });
}

function subscribeOn(
  duplicate: () => NodeRedis | Promise<NodeRedis>,
  channels: string[],
  subscriber: Subscriber,
): () => void {
  let own: NodeRedis | undefined;
  let isWanted = true;
  let subscribing: Promise<unknown> | undefined;
  const drop = (): void => {
    isWanted = false;
    const destroy = (): unknown => own?.destroy();
    // A Sentinel that is destroyed while it subscribes on a dead master would go on trying for ever.
    const wait = hasMethods(own, 'getSentinelNode') ? subscribing : undefined;
    (wait?.then(destroy, destroy) ?? new Promise((resolve) => resolve(destroy()))).catch(ignore);
  };
  const listen = async (): Promise<void> => {
    own = await duplicate();
    surviveErrors(own);
    if (isWanted) await own.connect();
    // A connection that was on its way at the end can still arrive.
    if (!isWanted) return drop();
    await (subscribing = own.subscribe(channels, (message, channel) => subscriber.heard(channel, message)));
    own.on('ready', () => subscriber.listening());
    subscriber.listening();
  };
  listen().catch((error: unknown) => subscriber.failed(error));
  return drop;
}

function ignore(): void {
  // What is being closed may be closed already.
}
