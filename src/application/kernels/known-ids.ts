/** The first call with an id. */
export interface Original {
  readonly signal: AbortSignal | undefined;
  readonly result: Promise<unknown>;
}

/** The results of recent messages by their ids. One that fails is forgotten, so that it can be sent again. */
export class KnownIds {
  private readonly originals = new Map<string, Original>();

  constructor(private readonly capacity: number) {}

  find(id: string): Original | undefined {
    return this.originals.get(id);
  }

  add(id: string, original: Original): void {
    const { originals } = this;
    originals.set(id, original);
    if (originals.size > this.capacity) originals.delete(originals.keys().next().value ?? '');
    original.result.catch(() => originals.get(id) === original && originals.delete(id));
  }
}
