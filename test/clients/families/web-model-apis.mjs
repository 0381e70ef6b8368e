import Anthropic from '@anthropic-ai/sdk';
import OpenAI from 'openai';
import {
  abortedSoon,
  after,
  cutShort,
  hang,
  hangUp,
  LOST,
  MISTAKE,
  OUTAGE,
  refused,
  reply,
  rowsOf,
  startWeb,
  THROTTLING,
  UNKNOWN,
  UNSENT,
} from '../support/web.mjs';

const question = { model: 'fake', max_tokens: 10, messages: [{ role: 'user', content: 'Hello' }] };
const asking =
  (Client, endpointOf) =>
  async (baseURL, { stream = false, ...options } = {}) => {
    const client = new Client({ apiKey: 'fake', baseURL, maxRetries: 0 });
    const answer = await endpointOf(client).create({ ...question, stream }, options);
    if (stream) for await (const event of answer) void event;
  };

const body = (type, code) => ({ type: 'error', error: { type, code, message: 'No' } });
const error = (status, type, headers) => reply(status, body(type), headers);
const inStream = (type, code, meaning) => [
  `${code ?? type} in a stream`,
  reply(200, `event: error\ndata: ${JSON.stringify(body(type, code))}\n\n`, {
    'content-type': 'text/event-stream',
  }),
  meaning,
  { stream: true },
];

const BOTH = [
  ['400', error(400, 'invalid_request_error'), MISTAKE],
  ['a 400 to repeat', error(400, 'invalid_request_error', { 'x-should-retry': 'true' }), THROTTLING],
  ['409', error(409, 'conflict_error'), THROTTLING],
  ['429', error(429, 'rate_limit_error', { 'retry-after': '1.5' }), after(1500, THROTTLING)],
  [
    '429 in milliseconds',
    error(429, 'rate_limit_error', { 'retry-after': '1', 'retry-after-ms': '20' }),
    after(20, THROTTLING),
  ],
  ['500', error(500, 'api_error'), OUTAGE],
  ['529', error(529, 'overloaded_error'), OUTAGE],
  [
    'a 500 not to repeat',
    error(500, 'api_error', { 'x-should-retry': 'false', 'retry-after': '1' }),
    after(Infinity, OUTAGE),
  ],
  ['refused', refused, UNSENT],
  ['hung up on', hangUp, LOST],
  ['a stream cut short', cutShort, LOST, { stream: true }],
  ['timed out', hang, OUTAGE, { timeout: 30 }],
  ['aborted, for a reason that it drops', hang, UNKNOWN, () => ({ signal: abortedSoon() })],
  inStream('invalid_request_error', undefined, MISTAKE),
  inStream('a_new_error', undefined, UNKNOWN),
];

export default {
  name: 'model APIs',
  start: startWeb,
  rows: [
    ...rowsOf(
      'OpenAI',
      asking(OpenAI, (client) => client.chat.completions),
      [
        ...BOTH,
        [
          'no credit',
          reply(429, body('insufficient_quota', 'insufficient_quota')),
          after(Infinity, THROTTLING),
        ],
        inStream('server_error', undefined, OUTAGE),
        inStream('tokens', 'rate_limit_exceeded', THROTTLING),
      ],
    ),
    ...rowsOf(
      'Anthropic',
      asking(Anthropic, (client) => client.messages),
      [
        ...BOTH,
        inStream('overloaded_error', undefined, OUTAGE),
        inStream('rate_limit_error', undefined, THROTTLING),
      ],
    ),
  ],
};
