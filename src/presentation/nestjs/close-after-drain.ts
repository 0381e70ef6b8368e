import type { Server } from 'node:net';
import { propertyOf } from '../../domain/thrown';

/**
 * The drain closes the server before its owners do. Some of them, such as Apollo on Fastify 4, would fail at hearing that
 * it is not running, and Nest's shutdown with them.
 */
export function allowCloseAfterDrain(server: Server): void {
  const close = server.close.bind(server);
  server.close = (done) =>
    close(
      done && ((error) => done(propertyOf(error, 'code') === 'ERR_SERVER_NOT_RUNNING' ? undefined : error)),
    );
}
