import { limited, misconfigured, timedOut } from './nest';
import { ForbiddenException } from '@nestjs/common';

/** What a handler of any transport can come to by itself. */
export const OWN_OUTCOMES = {
  value: () => 'seven',
  error: () => Promise.reject(new Error('Broken')),
  exception: () => Promise.reject(new ForbiddenException()),
};

export const OUTCOMES = {
  ...OWN_OUTCOMES,
  timedOut,
  limited,
  misconfigured,
  wrapped: () => timedOut().catch((cause) => Promise.reject(new Error(cause.message, { cause }))),
};
