/** What the orchestrator needs from the process that it runs in. Users have no reason to replace it. */
export interface Runtime {
  isProduction(): boolean;
  /** Runs `work` so that `ambient()` gives `value`, in it and in everything that it starts. */
  runWithAmbient<T>(value: object, work: () => T): T;
  /** Runs work that several calls share, so that it inherits nothing from the one that happens to start it. */
  withoutAmbient<T>(work: () => T): T;
  ambient(): object | undefined;
}
