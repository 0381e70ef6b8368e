import { randomUUID } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Awaitable } from '../../application/ports/awaitable';
import type { Attachable, StateId, StoreHost } from '../../application/ports/store';
import { SystemClock } from '../../infrastructure/time/system-clock';

/** How long a store has to come round to what is expected of it. */
const EVENTUALLY_MS = 4000;

/** One promise that a store must keep. Give it to any test runner: `test(name, run)`. */
export interface ContractCase {
  readonly name: string;
  /** Rejects if the store breaks the promise. It takes real time, usually less than a second. */
  readonly run: () => Promise<void>;
}

/** The options of each of `contracts`. */
export interface ContractOptions {
  /** Adds the cases in which two stores stand for two processes that share their state. Default: false. */
  readonly shared?: boolean;
}

/** Makes a store for one case, which closes it at the end. `host` is what the store will be attached to. */
export type StoreFactory<Store> = (host: StoreHost) => Awaitable<Store>;

/** What a case works with. */
export interface Fixture<Store> {
  /** A store of its own each time. */
  readonly store: (host?: Partial<StoreHost>) => Promise<Store>;
  /** A name that no other case or run has, so that nothing needs cleaning up. */
  readonly id: StateId;
}

type Cases<Store> = Readonly<Record<string, (fixture: Fixture<Store>) => Promise<void>>>;

export function suite<Store extends Attachable>(
  cases: Cases<Store>,
  sharedCases: Cases<Store>,
): (create: StoreFactory<Store>, options?: ContractOptions) => ContractCase[] {
  return (create, options) =>
    Object.entries(options?.shared ? { ...cases, ...sharedCases } : cases).map(([name, check]) => ({
      name,
      run: () => runCase(create, check),
    }));
}

async function runCase<Store extends Attachable>(
  create: StoreFactory<Store>,
  check: (fixture: Fixture<Store>) => Promise<void>,
): Promise<void> {
  const stores: Store[] = [];
  const ignore = (): void => undefined;
  const store = async (own?: Partial<StoreHost>): Promise<Store> => {
    const host = {
      clock: new SystemClock(),
      random: Math.random,
      count: ignore,
      emit: ignore,
      fault: ignore,
      resetBreakers: ignore,
      ...own,
    };
    const made = await create(host);
    stores.push(made);
    made.attach?.(host);
    return made;
  };
  try {
    await check({
      store,
      id: { name: `contract-${randomUUID()}`, partition: undefined, repeat: 0, overflow: false },
    });
  } finally {
    await Promise.all(stores.map(async (each) => each.close?.()));
  }
}

/** Waits until a check stops throwing, since a store may act off the call's path. */
export async function eventually<T>(check: () => Awaitable<T>): Promise<T> {
  for (const end = performance.now() + EVENTUALLY_MS; ; await sleep(5)) {
    try {
      return await check();
    } catch (error) {
      if (performance.now() > end) throw error;
    }
  }
}

/** States that must never be taken for each other, whatever a store joins their parts with. */
export function lookalikes(id: StateId): StateId[] {
  const { name } = id;
  return [
    id,
    { ...id, repeat: 1 },
    { ...id, overflow: true },
    ...['a', 'A', 'a:0', '*', '%2a', '{a}', '\ud800', '\ud801', 'x'.repeat(500), `${'x'.repeat(500)}y`].map(
      (partition) => ({ ...id, partition }),
    ),
    ...[`${name}:a`, `${name}}:a`, `${name} `].map((other) => ({ ...id, name: other })),
  ];
}

/** The answers to so many questions asked at once. */
export function atOnce<T>(count: number, ask: (index: number) => Awaitable<T>): Promise<T[]> {
  return Promise.all(Array.from({ length: count }, async (_, index) => ask(index)));
}

export function admitted<T extends { readonly admitted: boolean }>(
  answers: readonly T[],
): Extract<T, { admitted: true }>[] {
  return answers.filter((answer): answer is Extract<T, { admitted: true }> => answer.admitted);
}
