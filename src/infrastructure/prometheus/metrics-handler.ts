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
    registry.metrics().then(
      (text) =>
        response
          .writeHead(200, { 'content-type': registry.contentType, 'cache-control': 'no-store' })
          .end(text),
      () =>
        response.writeHead(500, { 'content-type': 'text/plain' }).end('A metric could not be collected\n'),
    );
  };
}
