import type { Ports } from '../../application/ports/ports';
import { invalid } from '../../domain/options/complaints';
import { hasMethods } from '../../domain/options/rules';
import { defaultClassifier } from '../errors/classifier';
import { WinstonLogger } from '../logging/winston-logger';
import { MemoryBreakerStore } from '../memory/breaker/breaker-store';
import { MemoryCacheStore } from '../memory/cache/cache-store';
import { MemoryConcurrencyLimiter } from '../memory/concurrency-limiter';
import { MemoryMetricsCollector } from '../memory/metrics-collector';
import { MemoryRateLimiter } from '../memory/rate-limit/rate-limiter';
import { MemoryRetryExecutor } from '../memory/retry-executor';
import { SystemClock } from '../time/system-clock';
import { TOKENS } from './tokens';

export type PortName = keyof Ports;
export type Resolve = <K extends PortName>(port: K) => Ports[K];

interface PortBinding<T> {
  readonly token: symbol;
  /** The methods that it must have. None means that it is a function itself. */
  readonly methods: readonly string[];
  createDefault(resolve: Resolve): T;
}

export const PORT_BINDINGS: { readonly [K in PortName]: PortBinding<Ports[K]> } = {
  clock: { token: TOKENS.Clock, methods: ['now', 'setTimer'], createDefault: () => new SystemClock() },
  random: { token: TOKENS.Random, methods: [], createDefault: () => () => Math.random() },
  logger: { token: TOKENS.Logger, methods: ['debug', 'warn'], createDefault: () => new WinstonLogger() },
  metrics: {
    token: TOKENS.Metrics,
    methods: ['increment', 'snapshot'],
    createDefault: () => new MemoryMetricsCollector(),
  },
  errorClassifier: {
    token: TOKENS.ErrorClassifier,
    methods: ['classify'],
    createDefault: () => defaultClassifier,
  },
  retryExecutor: {
    token: TOKENS.RetryExecutor,
    methods: ['execute'],
    createDefault: (resolve) => new MemoryRetryExecutor(resolve('clock')),
  },
  breakerStore: {
    token: TOKENS.BreakerStore,
    methods: ['open'],
    createDefault: (resolve) => new MemoryBreakerStore(resolve('clock'), resolve('random')),
  },
  rateLimiter: {
    token: TOKENS.RateLimiter,
    methods: ['open'],
    createDefault: (resolve) => new MemoryRateLimiter(resolve('clock')),
  },
  concurrencyLimiter: {
    token: TOKENS.ConcurrencyLimiter,
    methods: ['open'],
    createDefault: () => new MemoryConcurrencyLimiter(),
  },
  cacheStore: {
    token: TOKENS.CacheStore,
    methods: ['open'],
    createDefault: (resolve) => new MemoryCacheStore(resolve('clock')),
  },
};

export const PORT_NAMES = Object.keys(PORT_BINDINGS) as PortName[];

/** Refuses a port of the wrong shape at start-up, rather than in the middle of an outage. */
export function checkPort<K extends PortName>(port: K, value: unknown): Ports[K] {
  const { methods } = PORT_BINDINGS[port];
  if (methods.length === 0 ? typeof value === 'function' : hasMethods(value, ...methods))
    return value as Ports[K];
  throw invalid(
    port,
    methods.length === 0 ? 'a function' : `an object with ${methods.join('() and ')}()`,
    value,
  );
}
