/** Where log lines go. `console` and the loggers of winston, pino, bunyan and Nest all fit. */
export interface Logger {
  /** A decision about one call, such as a retry or a rejection. */
  debug(message: string, fields: Record<string, unknown>): void;
  /** A change of state, such as a breaker that opens, or a fault in a listener or a store. */
  warn(message: string, fields: Record<string, unknown>): void;
}
