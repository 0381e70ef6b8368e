import Stripe from 'stripe';
import {
  after,
  cutShort,
  dying,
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
  UNSENT,
} from '../support/web.mjs';

function charge(url, options) {
  const { hostname: host, port } = new URL(url);
  const stripe = new Stripe('sk_test_fake', {
    host,
    port,
    protocol: 'http',
    maxNetworkRetries: 0,
    ...options,
  });
  return stripe.paymentIntents.create({ amount: 100, currency: 'eur' });
}

const error = (status, type, code, shouldRetry) =>
  reply(
    status,
    { error: { type, code, message: 'No' } },
    shouldRetry === undefined ? {} : { 'stripe-should-retry': shouldRetry },
  );

export default {
  name: 'Stripe',
  start: startWeb,
  rows: [
    ...rowsOf('Stripe', charge, [
      ['a decline', error(402, 'card_error', 'card_declined', false), MISTAKE],
      ['a wrong key', error(401, 'invalid_request_error'), MISTAKE],
      ['an idempotency key with other parameters', error(400, 'idempotency_error'), MISTAKE],
      ['an idempotency key in use', error(409, 'idempotency_error', 'idempotency_key_in_use'), THROTTLING],
      ['a 409 not to repeat', error(409, 'invalid_request_error', undefined, false), MISTAKE],
      ['429', error(429, 'invalid_request_error', 'rate_limit'), THROTTLING],
      ['a rate limit with a 400', error(400, 'invalid_request_error', 'rate_limit'), THROTTLING],
      ['a lock timeout', error(429, 'invalid_request_error', 'lock_timeout', true), THROTTLING],
      ['a 400 to repeat', error(400, 'invalid_request_error', undefined, true), THROTTLING],
      ['500', error(500, 'api_error'), OUTAGE],
      ['a 500 not to repeat', error(500, 'api_error', undefined, false), after(Infinity, OUTAGE)],
      [`a gateway's page`, reply(502, '<html/>'), OUTAGE],
      ['refused', refused, UNSENT],
      ['refused, through fetch', refused, UNSENT, { httpClient: Stripe.createFetchHttpClient() }],
      ['refused after the retry that cannot be turned off', dying, LOST],
      ['hung up on', hangUp, LOST],
      ['body cut short', cutShort, LOST],
      ['timed out', hang, LOST, { timeout: 30 }],
    ]),
    [
      'Stripe, a webhook with a wrong signature',
      () => Stripe.webhooks.constructEvent('{}', 't=1,v1=00', 'whsec_fake'),
      MISTAKE,
    ],
  ],
};
