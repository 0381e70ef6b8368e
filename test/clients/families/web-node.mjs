import { execFileSync } from 'node:child_process';
import http from 'node:http';
import https from 'node:https';
import net from 'node:net';
import { text } from 'node:stream/consumers';
import axios from 'axios';
import got from 'got';
import nodeFetch from 'node-fetch';
import {
  abortedSoon,
  cutShort,
  garbage,
  hang,
  hangUp,
  LOST,
  MISTAKE,
  OUTAGE,
  refused,
  rowsOf,
  startWeb,
  UNSENT,
} from '../support/web.mjs';

const get = (url, options = {}) =>
  new Promise((resolve, reject) =>
    (url.startsWith('https') ? https : http)
      .get(url, options, (body) => resolve(text(body)))
      .on('error', reject),
  );

const SELF_SIGNED =
  'req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=other.test -keyout - -out -';

async function start() {
  const web = await startWeb();
  const pem = execFileSync('openssl', SELF_SIGNED.split(' '), { stdio: 'pipe' });
  const { port } = await web.keep(https.createServer({ key: pem, cert: pem }));
  return Object.assign(web, { pem, secure: `https://127.0.0.1:${port}` });
}

// No name is looked up: each of these stands in for DNS.
const named = (web) => web.refused.replace('127.0.0.1', 'localhost');
const twoAddresses = (_name, _options, done) =>
  done(null, [
    { address: '127.0.0.1', family: 4 },
    { address: '::ffff:127.0.0.1', family: 6 },
  ]);
/** Loopback is never out of reach, so this error is made as Node makes it. */
const failed = (syscall, code) =>
  Object.assign(new Error(`${syscall} ${code} 127.0.0.1:80`), { code, syscall });
const failingWith = (error) =>
  new http.Agent({ lookup: (_name, _options, done) => setImmediate(done, error) });

const CLIENTS = {
  'node:http': (url, agent) => get(url, { agent }),
  axios: (url, httpAgent) => axios.get(url, { httpAgent }),
  got: (url, agent) => got(url, { agent: { http: agent }, retry: { limit: 0 } }),
  'node-fetch': (url, agent) => nodeFetch(url, { agent }),
};
const AGENTS = [
  [
    'refused at every address',
    () => new http.Agent({ lookup: twoAddresses, autoSelectFamily: true }),
    UNSENT,
  ],
  ['an unknown host', () => failingWith(failed('getaddrinfo', 'ENOTFOUND')), UNSENT],
  ['ETIMEDOUT while connecting', () => failingWith(failed('connect', 'ETIMEDOUT')), UNSENT],
  ['EHOSTUNREACH while connecting', () => failingWith(failed('connect', 'EHOSTUNREACH')), UNSENT],
  ['ETIMEDOUT while reading', () => failingWith(failed('read', 'ETIMEDOUT')), LOST],
];

const several =
  (...errors) =>
  () =>
    Promise.reject(Object.assign(new AggregateError(errors), { code: errors[0].code }));

async function hungUpInHandshake(web) {
  const { port } = await web.keep(net.createServer((socket) => socket.once('data', () => socket.end())));
  return get(`https://127.0.0.1:${port}`);
}

export default {
  name: 'node:http and node:https',
  start,
  rows: [
    ...rowsOf('node:http', get, [
      ['refused', refused, UNSENT],
      ['socket hang up', hangUp, LOST],
      ['body cut short', cutShort, LOST],
      ['a parse error', garbage, LOST],
      ['aborted', hang, MISTAKE, () => ({ signal: abortedSoon() })],
      ['timed out', hang, OUTAGE, () => ({ signal: AbortSignal.timeout(30) })],
      ['a bad header', hang, MISTAKE, { headers: { 'a b': 'c' } }],
    ]),
    ['node:https, a self-signed certificate', (web) => get(web.secure), UNSENT],
    [`node:https, another host's certificate`, (web) => get(web.secure, { ca: web.pem }), UNSENT],
    ['node:https, hung up on in the handshake', hungUpInHandshake, UNSENT],
    [
      'node:https, a server without TLS',
      async (web) => get((await web.serving(hang)).replace('http', 'https')),
      LOST,
    ],
    ['fetch, a self-signed certificate', (web) => fetch(web.secure), UNSENT],
    ...Object.entries(CLIENTS).flatMap(([client, send]) =>
      AGENTS.map(([title, agent, meaning]) => [
        `${client}, ${title}`,
        (web) => send(named(web), agent()),
        meaning,
      ]),
    ),
    [
      'several failures to connect',
      several(failed('connect', 'ETIMEDOUT'), failed('connect', 'ENETUNREACH')),
      UNSENT,
    ],
    [
      'several failures, one after sending',
      several(failed('connect', 'ECONNREFUSED'), failed('read', 'ECONNRESET')),
      LOST,
    ],
    ['several failures, one unknown', several(failed('connect', 'ECONNREFUSED'), new Error('Odd')), LOST],
  ],
};
