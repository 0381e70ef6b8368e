import { redisError } from './causes';
import { FAILED, type Request, type Script } from './script';

/** Redis does nothing else while it runs a script, so a batch is kept short. */
const MAX_REQUESTS = 100;
const MAX_CHARACTERS = 1_000_000;

/** A request as it was written. */
export interface Entry extends ReturnType<Request['write']> {
  readonly request: Request;
}

/** The requests that go to Redis in one command. */
export class Batch {
  readonly entries: Entry[] = [];
  private characters = 0;

  constructor(
    readonly script: Script,
    readonly tag: string,
  ) {}

  /** Puts requests into as few batches as it can, in order. With `byTag`, each has the keys of one hash tag. */
  static of(script: Script, entries: readonly Entry[], byTag: boolean): Batch[] {
    const batches: Batch[] = [];
    const open = new Map<string, Batch>();
    for (const entry of entries) {
      const { tag } = entry.request;
      let batch = open.get(byTag ? tag : '');
      if (batch === undefined || batch.entries.length >= MAX_REQUESTS || batch.characters >= MAX_CHARACTERS) {
        batches.push((batch = new Batch(script, tag)));
        open.set(byTag ? tag : '', batch);
      }
      batch.entries.push(entry);
      for (const arg of entry.args) batch.characters += arg.length;
    }
    return batches;
  }

  /** A `routeKey` goes ahead of the requests' own keys. */
  command(deadline: number, routeKey: string | undefined): { keys: string[]; args: string[] } {
    const keys = routeKey === undefined ? [] : [routeKey];
    const args = [String(Math.ceil(deadline))];
    for (const entry of this.entries) {
      keys.push(...entry.keys);
      args.push(...entry.args);
    }
    return { keys, args };
  }

  /** Hands each request its answer, and `raised` any error of a single one. */
  answer(reply: readonly unknown[], now: number, raised: (error: Error) => void): void {
    this.entries.forEach(({ request }, index) => {
      try {
        const answer = reply[index + 1] ?? FAILED;
        const text = Array.isArray(answer) ? '' : (answer as string | Buffer).toString();
        if (text.startsWith(FAILED)) throw redisError(text.slice(1));
        request.answered(answer, now);
      } catch (error) {
        raised(error as Error);
        request.failed(error);
      }
    });
  }

  fail(error: unknown): void {
    for (const { request } of this.entries) request.failed(error);
  }
}
