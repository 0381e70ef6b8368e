/** What the orchestrator needs from the process that it runs in. Users have no reason to replace it. */
export interface Runtime {
  isProduction(): boolean;
  /** Runs `work` so that `ambient()` gives `value`, in it and in everything that it starts. */
  runWithAmbient<T>(value: object, work: () => T): T;
  /** Runs work that several calls share, so that it inherits nothing from the one that happens to start it. */
  withoutAmbient<T>(work: () => T): T;
  ambient(): object | undefined;
  /** Runs work so that `isMarked()` is true in it until it settles. It slows every await meanwhile, but not afterwards. */
  runMarked(work: () => unknown): Promise<unknown>;
  isMarked(): boolean;
  /** Runs work so that `awaiter()` can give `owner` for a promise that the work awaits. */
  runAsAwaiter(owner: object, work: () => unknown): Promise<unknown>;
  /** In a promise's handler: the owner of the work that awaits the promise which that handler settles. */
  awaiter(): object | undefined;
  /** Calls back after the promises that can settle now have done so, whatever the clock. */
  soon(callback: () => void): void;
}
