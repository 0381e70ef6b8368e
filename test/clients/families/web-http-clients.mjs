import axios from 'axios';
import got from 'got';
import ky from 'ky';
import nodeFetch from 'node-fetch';
import * as undici from 'undici';
import {
  abortedSoon,
  after,
  cutShort,
  dying,
  garbage,
  hang,
  hangUp,
  LOST,
  MISTAKE,
  OUTAGE,
  redirectedToRefused,
  redirectLoop,
  refused,
  reply,
  rowsOf,
  silent,
  stall,
  startWeb,
  THROTTLING,
  UNKNOWN,
  UNSENT,
} from '../support/web.mjs';

const STATUSES = [
  ['404', reply(404), MISTAKE],
  ['409', reply(409), MISTAKE],
  ['429', reply(429, {}, { 'retry-after': '2.0' }), after(2000, THROTTLING)],
  ['429 with a malformed wait', reply(429, {}, { 'retry-after': '1.5' }), THROTTLING],
  ['503', reply(503, {}, { 'retry-after-ms': '250' }), after(250, OUTAGE)],
  ['522', reply(522), OUTAGE],
];
const CONNECTIONS = [
  ['refused', refused, UNSENT],
  ['hung up on', hangUp, LOST],
  ['body cut short', cutShort, LOST],
  ['an answer that is no HTTP', garbage, LOST],
  ['aborted', hang, MISTAKE, () => ({ signal: abortedSoon() })],
];
const timingOut = () => ({ signal: AbortSignal.timeout(30) });

const throwing = (send) => async (url, options) => {
  const response = await send(url, options);
  if (!response.ok) throw Object.assign(new Error(response.statusText), { response });
  return response.text();
};

async function request(url, { agent, ...options } = {}) {
  const dispatcher = new undici.Agent(agent);
  const { body } = await undici.request(url, { throwOnError: true, dispatcher, ...options });
  return body.text();
}

const throughProxy = (send, status) => async (web) =>
  send(web.refused, { dispatcher: new undici.ProxyAgent(await web.proxy(status)) });

const retryOnce = { retry: { limit: 1, backoffLimit: 1, noise: 0 } };

export default {
  name: 'HTTP clients',
  start: startWeb,
  rows: [
    ...rowsOf('fetch', throwing(fetch), [
      ...STATUSES,
      ...CONNECTIONS,
      ['timed out', hang, OUTAGE, timingOut],
      ['endless redirects', redirectLoop, MISTAKE],
      ['a redirect that is not allowed', redirectLoop, MISTAKE, { redirect: 'error' }],
    ]),
    ['fetch, a bad URL', () => fetch('no URL'), MISTAKE],
    [`fetch, a proxy's 503`, throughProxy(fetch, 503), UNSENT],
    [`fetch, a proxy's 407`, throughProxy(fetch, 407), MISTAKE],

    ...rowsOf('undici', request, [
      ...STATUSES,
      ...CONNECTIONS,
      ['connect timeout', silent, UNSENT, { agent: { connect: { timeout: 30 } } }],
      ['headers timeout', hang, OUTAGE, { headersTimeout: 30 }],
      ['body timeout', stall, OUTAGE, { bodyTimeout: 30 }],
      ['a bad method', hang, MISTAKE, { method: 'G T' }],
    ]),
    [`undici, a proxy's 503`, throughProxy(request, 503), UNSENT],
    [`undici, a proxy's 407`, throughProxy(request, 407), MISTAKE],

    ...rowsOf('node-fetch', throwing(nodeFetch), [
      ...STATUSES,
      ...CONNECTIONS.filter(([what]) => what !== 'aborted'),
      // Its error drops the signal's reason, so a caller's abort looks the same as a timeout.
      ['aborted', hang, UNKNOWN, () => ({ signal: abortedSoon() })],
      ['timed out', hang, OUTAGE, { timeout: 30 }],
      ['endless redirects', redirectLoop, MISTAKE],
      ['a body over the limit', reply(200), MISTAKE, { size: 1 }],
    ]),

    ...rowsOf('axios', (url, options) => axios.get(url, options), [
      ...STATUSES,
      ...CONNECTIONS,
      ['timed out', hang, LOST, { timeout: 30 }],
      ['timed out by a signal', hang, OUTAGE, timingOut],
      ['refused after a redirect', redirectedToRefused, LOST],
      ['refused, by its fetch adapter', refused, UNSENT, { adapter: 'fetch' }],
      ['endless redirects', redirectLoop, MISTAKE],
      ['a body over the limit', reply(200), MISTAKE, { maxContentLength: 1 }],
    ]),
    ['axios, a wrong protocol', (web) => axios.get(web.refused.replace('http', 'ftp')), MISTAKE],

    ...rowsOf('got', (url, options) => got(url, { retry: { limit: 0 }, ...options }), [
      ...STATUSES,
      ...CONNECTIONS,
      ['timed out', hang, LOST, { timeout: { request: 30 } }],
      ['timed out by a signal', hang, OUTAGE, timingOut],
      ['timed out in the handshake', silent, UNSENT, { timeout: { secureConnect: 30 } }],
      ['refused after a redirect', redirectedToRefused, LOST],
      ['refused after its own retry', dying, LOST, retryOnce],
      ['endless redirects', redirectLoop, MISTAKE],
    ]),

    ...rowsOf('ky', (url, options) => ky(url, { retry: 0, ...options }).text(), [
      ...STATUSES,
      ...CONNECTIONS,
      ['timed out', hang, OUTAGE, { timeout: 30 }],
      ['413 with a time to come back', reply(413, {}, { 'retry-after': '1' }), after(1000, THROTTLING)],
    ]),
  ],
};
