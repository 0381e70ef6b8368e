import type { ErrorRecogniser } from '../../recogniser';
import { aws } from './aws';
import { azure } from './azure';
import { gaxios, googleApi } from './google-cloud';
import { axios, got, nodeFetch } from './http-clients';
import { modelApi } from './model-apis';
import { stripe } from './stripe';

/** ky, undici, Nest and http-errors need none: their errors have a plain status or code. */
export const WEB_CLIENTS: readonly ErrorRecogniser[] = [
  aws,
  azure,
  googleApi,
  gaxios,
  stripe,
  modelApi,
  axios,
  got,
  nodeFetch,
];
