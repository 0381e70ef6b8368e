/** How the process is doing. */
export interface ProcessHealth {
  readonly uptimeSeconds: number;
  readonly rssMb: number;
  readonly heapUsedMb: number;
  /** How late timers have been firing, over the last minute or two. */
  readonly eventLoopDelayMs: { readonly mean: number; readonly max: number };
}

/** The process that a lifecycle runs in. */
export interface HostProcess {
  /** Starts measuring. With listeners, it tells them when it is asked to end, and when it has nothing left to do. Returns what stops all that. */
  attach(onSignal: (() => void) | undefined, onIdle?: () => void): () => void;
  /** Whether any server is listening, managed or not. */
  isServing(): boolean;
  health(): ProcessHealth;
  /** Sets the exit status, and ends the process if it is still alive after the grace. */
  exit(isClean: boolean, graceMs: number): void;
}

/** A server whose connections are to end gently. */
export interface ManagedServer {
  /** From now on, each reply asks its client to close the connection. */
  discourage(): void;
  /** Refuses new connections. */
  stopListening(): void;
  /** Ends the connections and responses that would never end by themselves. */
  endStreams(): void;
  /** Closes the connections that have been idle for so long, and says how many are left. */
  closeIdle(graceMs: number): number;
  /** Cuts every connection, and says how many there were. */
  cut(): number;
}
