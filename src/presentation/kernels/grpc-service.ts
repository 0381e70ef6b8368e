import {
  Metadata,
  status,
  type sendUnaryData,
  type Server,
  type ServerUnaryCall,
  type ServiceDefinition,
  type StatusObject,
} from '@grpc/grpc-js';
import type { KernelRuntime } from '../../application/kernels/kernel';
import { CancelledError, ResilienceError } from '../../domain/errors';
import { Shape } from '../../domain/options/shape';
import { INTERNAL_ERROR, statusFor } from '../grpc/statuses';
import { readStrings, writeString } from '../grpc/string-fields';
import { Gateway, parseJson, RequestFault, tooLarge } from './gateway';
import { GATEWAY_DEFAULTS, gatewayRules, type GatewaySettings } from './gateway-options';

type Call = ServerUnaryCall<Map<number, string>, string>;

const CODES: Readonly<Record<RequestFault['status'], status>> = {
  400: status.INVALID_ARGUMENT,
  401: status.UNAUTHENTICATED,
  404: status.NOT_FOUND,
  405: status.UNIMPLEMENTED,
  413: status.RESOURCE_EXHAUSTED,
  415: status.INVALID_ARGUMENT,
  422: status.FAILED_PRECONDITION,
};

const shape = new Shape<GatewaySettings<unknown>>('addKernelService', {
  rules: gatewayRules,
  defaults: GATEWAY_DEFAULTS,
  required: ['expose'],
});

export function serveKernels(
  server: Pick<Server, 'addService'>,
  runtime: KernelRuntime,
  options: unknown,
): void {
  const gateway = new Gateway(runtime, shape.make(options));
  const { maxBodyBytes } = gateway.settings;

  const methods: Record<string, (call: Call, signal: AbortSignal) => unknown> = {
    List: () => gateway.list(),
    Get: ({ request }) => gateway.describe(request.get(1) ?? ''),
    Execute(call, signal) {
      const [kernel, handler, json, key] = [1, 2, 3, 4].map((field) => call.request.get(field) || undefined);
      if (Buffer.byteLength(json ?? '') > maxBodyBytes) throw tooLarge(maxBodyBytes);
      return gateway.execute(
        { kernel, handler, input: json && parseJson(json), key },
        signal,
        Number(call.getDeadline()) - Date.now(),
      );
    },
  };

  function explain(error: unknown): Partial<StatusObject> {
    if (error instanceof RequestFault) {
      const metadata = new Metadata();
      if (error.code?.match(/^[!-~]{1,100}$/)) metadata.set('error-code', error.code);
      return { code: CODES[error.status], details: error.message, metadata };
    }
    const known = error instanceof ResilienceError ? statusFor(error) : undefined;
    if (known === undefined) gateway.logFailure(error);
    return known ?? INTERNAL_ERROR;
  }

  const serving =
    (method: (typeof methods)[string]) =>
    (call: Call, reply: sendUnaryData<string>): void => {
      const caller = new AbortController();
      call.once('cancelled', () => caller.abort(new CancelledError()));
      gateway
        .admit(call)
        .then(async () => JSON.stringify(await method(call, caller.signal)))
        .then(
          (json) => reply(null, json),
          (error: unknown) => reply(explain(error)),
        );
    };
  const definitionOf = (name: string): object => ({
    path: `/holdfast.kernels.v1.Kernels/${name}`,
    requestStream: false,
    responseStream: false,
    requestDeserialize: readStrings,
    responseSerialize: (json: string) => writeString(1, json),
  });
  server.addService(
    Object.fromEntries(Object.keys(methods).map((name) => [name, definitionOf(name)])) as ServiceDefinition,
    Object.fromEntries(Object.entries(methods).map(([name, method]) => [name, serving(method)])),
  );
}
