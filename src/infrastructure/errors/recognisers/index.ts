import type { ErrorRecogniser } from '../recogniser';
import { DATA_STORES } from './data-stores';
import { fetchFailure } from './fetch';
import { grpc } from './grpc';
import { httpStatus } from './http-status';
import { network } from './network';
import { validation } from './validation';
import { WEB_CLIENTS } from './web-clients';

/** The particular before the general: AWS throttles with a status that is a mistake anywhere else. */
export const BUILT_IN: readonly ErrorRecogniser[] = [
  ...WEB_CLIENTS,
  grpc,
  validation,
  httpStatus,
  ...DATA_STORES,
  fetchFailure,
  network,
];
