import type { IncomingMessage, ServerResponse } from 'node:http';
import { register, type Registry, type RegistryContentType } from 'prom-client';
import { check } from '../../domain/options/rules';
import { registryRule } from './register-metrics';

/** A handler for `node:http` and Express that answers with a registry's metrics. You choose its path. */
export function metricsHandler(
  registry: Registry<RegistryContentType> = register,
): (request: IncomingMessage, response: ServerResponse) => void {
  check(`metricsHandler's argument`, registryRule, registry);
  return (_request, response) => {
    const send = (status: number, type: string, text: string): void => {
      // Something else, such as a timeout, may have answered during the collection.
      if (!response.headersSent)
        response.writeHead(status, { 'content-type': type, 'cache-control': 'no-store' }).end(text);
    };
    registry.metrics().then(
      (text) => send(200, registry.contentType, text),
      () => send(500, 'text/plain', 'A metric could not be collected\n'),
    );
  };
}
