import { DefaultKernelRuntime } from '../../application/kernels/default-runtime';
import { HAS_FOREIGN_DEADLINE } from '../../application/kernels/message';
import type { Kernel, KernelRuntime } from '../../application/kernels/kernel';
import { ResilienceError } from '../../domain/errors';
import { replicaOf } from '../../domain/kernels/affinity';
import { invalid } from '../../domain/options/complaints';
import { isRecord } from '../../domain/options/rules';
import { logFailure } from '../serving/log-failure';
import type { GatewaySettings, InputSchema } from './gateway-options';

const MAX_ISSUES = 10;

/** A request that is at fault. Its message is meant for the client. */
export class RequestFault extends Error {
  constructor(
    readonly status: 400 | 401 | 404 | 405 | 413 | 415 | 422,
    message: string,
    readonly code?: string,
  ) {
    super(message);
  }
}

export function parseJson(text: string): unknown {
  try {
    return JSON.parse(text.replace(/^\ufeff/, ''));
  } catch {
    throw new RequestFault(400, 'The request is not valid JSON.');
  }
}

export function tooLarge(maxBytes: number): RequestFault {
  return new RequestFault(413, `The request is larger than ${maxBytes} bytes.`);
}

interface Validation {
  readonly value?: unknown;
  readonly issues?: readonly { readonly message: string; readonly path?: readonly unknown[] }[];
}

/** What HTTP and gRPC have in common: who may reach what, and what they may be told. */
export class Gateway<R> {
  private readonly runtime: DefaultKernelRuntime;

  constructor(
    runtime: KernelRuntime,
    readonly settings: GatewaySettings<R>,
  ) {
    if (!(runtime instanceof DefaultKernelRuntime))
      throw invalid('The runtime', 'one that createKernelRuntime made', runtime);
    this.runtime = runtime;
  }

  async admit(request: R): Promise<void> {
    const { settings } = this;
    const verdict: unknown = settings.authenticate === undefined || (await settings.authenticate(request));
    if (verdict !== true) throw new RequestFault(401, 'The request is not authenticated.');
  }

  list(): object {
    return {
      kernels: Object.keys(this.settings.expose).flatMap((name) =>
        this.runtime.get(name) ? this.describe(name) : [],
      ),
    };
  }

  describe(name: string): object {
    const kernel = this.find(name);
    const status = kernel.status();
    return {
      ...status,
      handlers: status.handlers.filter((handler) => this.guardOf(name, handler)),
      metrics: kernel.metrics(),
    };
  }

  async execute(order: unknown, signal: AbortSignal, remainingMs: number): Promise<object> {
    const { kernel: name, handler, input, key } = isRecord(order) ? order : ({} as Record<string, unknown>);
    if (
      typeof name !== 'string' ||
      typeof handler !== 'string' ||
      (key !== undefined && typeof key !== 'string')
    ) {
      throw new RequestFault(
        400,
        'The request must name a kernel and a handler, and may have an input and a key.',
      );
    }
    const kernel = this.find(name);
    const guard = this.guardOf(name, handler);
    const { handlers, replicas } = kernel.status();
    if (guard === undefined || !handlers.includes(handler))
      throw new RequestFault(404, 'There is no such handler.');
    const value = guard === true ? input : await validated(guard, input);
    const deadline = Math.max(0, Math.min(remainingMs, this.settings.maxDeadline));
    // A client's key picks the replica. It must not name a cached value, or it could read or spoil another client's.
    const replica = key === undefined ? undefined : replicaOf(key, replicas.length);
    const options = {
      replica,
      signal,
      deadline,
      [HAS_FOREIGN_DEADLINE]: deadline < this.settings.maxDeadline,
    };
    const output = await kernel.call(handler, value, options).catch((error: unknown) => {
      const { retryable, message, code } = Object(error) as Record<string, unknown>;
      // A business error is the handler's answer. Any other message may hold anything.
      if (retryable !== false || error instanceof ResilienceError) throw error;
      throw new RequestFault(422, String(message), typeof code === 'string' ? code : undefined);
    });
    return { output: output ?? null };
  }

  logFailure(error: unknown): void {
    logFailure(this.runtime.parts.integration.reporter, 'kernels', error);
  }

  private find(name: string): Kernel {
    const kernel = Object.hasOwn(this.settings.expose, name) ? this.runtime.get(name) : undefined;
    if (kernel === undefined) throw new RequestFault(404, 'There is no such kernel.');
    return kernel;
  }

  private guardOf(name: string, handler: string): true | InputSchema | undefined {
    const guards = this.settings.expose[name] ?? {};
    return Object.hasOwn(guards, handler) ? guards[handler] : undefined;
  }
}

async function validated(schema: InputSchema, input: unknown): Promise<unknown> {
  const { value, issues } = (await schema['~standard'].validate(input)) as Validation;
  if (issues === undefined) return value;
  const lines = issues.slice(0, MAX_ISSUES).map(({ path = [], message }) => {
    const keys = path.map((part) => String(isRecord(part) ? part.key : part));
    return `${['input', ...keys].join('.')}: ${message}`.slice(0, 200);
  });
  throw new RequestFault(400, lines.join('; '));
}
