// Runs the recipes of docs/clients.md against loopback servers, and counts their requests.
import assert from 'node:assert/strict';
import { once } from 'node:events';
import fs from 'node:fs';
import { describe, it } from 'node:test';
import Anthropic from '@anthropic-ai/sdk';
import { DynamoDBClient, ListTablesCommand } from '@aws-sdk/client-dynamodb';
import { ListBucketsCommand, S3Client } from '@aws-sdk/client-s3';
import { BlobClient } from '@azure/storage-blob';
import { Storage } from '@google-cloud/storage';
import grpc from '@grpc/grpc-js';
import axios from 'axios';
import got from 'got';
import ky from 'ky';
import OpenAI from 'openai';
import Stripe from 'stripe';
import load from './holdfast.cjs';
import { recipesOf } from './support/recipes.mjs';
import { OrdersClient, serveOrders } from './support/web-grpc.mjs';
import { hang, hangUp, reply, startWeb } from './support/web.mjs';

const { createOrchestrator, presets } = load('holdfast');
const recipes = recipesOf('docs/clients.md');

const aws = (endpoint) => ({
  endpoint,
  region: 'us-east-1',
  defaultsMode: 'standard',
  credentials: { accessKeyId: 'fake', secretAccessKey: 'fake' },
});
const google = (apiEndpoint) => ({ apiEndpoint, projectId: 'fake' });
const stripe = (url) => ({ host: '127.0.0.1', port: new URL(url).port, protocol: 'http' });
const model = (baseURL) => ({ baseURL, apiKey: 'fake' });
const payment = { id: '7', cents: 100, method: 'pm_fake' };

const failure = (status, fields) => reply(status, { error: { code: status, message: 'No', ...fields } });
const events = (...list) =>
  reply(200, list.map((event) => `event: ${event.type}\ndata: ${JSON.stringify(event)}\n\n`).join(''), {
    'content-type': 'text/event-stream',
  });
const started = { type: 'message_start', message: { id: 'm', role: 'assistant', content: [], usage: {} } };
const wholeMessage = events(started, { type: 'message_stop' });

async function serving(test, ...answers) {
  const web = await startWeb();
  test.after(web.stop);
  const url = await web.serving(...answers);
  return { url, requests: web.requests };
}

const CALLS = [
  ['fetch', (page, url) => page.withFetch(url).then((response) => response.ok || Promise.reject(response))],
  ['axios', (page, url) => page.withAxios(url)],
  ['got', (page, url) => page.withGot(url)],
  ['ky', (page, url) => page.withKy(url)],
  ['DynamoDB', (page, url) => page.dynamoOrders(aws(url))('7')],
  ['Cloud Storage', (page, url) => page.googleInvoices(google(url))('7')],
  ['Azure', (page, url) => page.azureInvoices(`${url}/account/invoices`)('7')],
  ['Stripe', (page, url) => page.payments('sk_test_fake', stripe(url))(payment)],
  ['OpenAI', (page, url) => page.openAiAnswers('fake', model(url))('Hello')],
  ['Anthropic', (page, url) => page.anthropicAnswers('fake', model(url))('Hello'), wholeMessage],
];

for (const [client, call, success = reply(200)] of CALLS) {
  describe(`the recipe for ${client}`, { concurrency: true }, () => {
    for (const [title, answers, outcome] of [
      ['sends three requests in an outage', [failure(503)], ['failed', 3]],
      ['sends one request for a mistake', [failure(404)], ['failed', 1]],
      ['outlasts throttling and a lost connection', [failure(429), hangUp, success], ['succeeded', 3]],
    ]) {
      it(title, async (test) => {
        const { url, requests } = await serving(test, ...answers);
        const ending = await call(await recipes(), url).then(
          () => 'succeeded',
          () => 'failed',
        );
        assert.deepEqual([ending, requests.length], outcome);
      });
    }
  });
}

describe('a recipe whose attempt times out', { concurrency: true }, () => {
  for (const [client, call] of CALLS.filter(([name]) => ['axios', 'got', 'ky', 'DynamoDB'].includes(name))) {
    it(`ends the request of ${client}`, { timeout: 20_000 }, async (test) => {
      let closed;
      const watched = (response) => ((closed = once(response, 'close')), hang(response));
      const { url } = await serving(test, watched, reply(200));
      await call(await recipes(), url);
      await closed;
    });
  }
});

describe('the recipe for payments', () => {
  it('sends one idempotency key with every attempt', async (test) => {
    const { url, requests } = await serving(
      test,
      failure(503),
      failure(409),
      reply(200, { status: 'succeeded' }),
    );
    assert.equal(await (await recipes()).payments('sk_test_fake', stripe(url))(payment), 'succeeded');
    assert.deepEqual(
      requests.map(({ headers }) => headers['idempotency-key']),
      Array(3).fill('payment-7'),
    );
  });

  it('sends each decline once, and serves the next customer', async (test) => {
    const declines = Array(30).fill(failure(402, { type: 'card_error', code: 'card_declined' }));
    const { url, requests } = await serving(test, ...declines, reply(200, { status: 'succeeded' }));
    const pay = (await recipes()).payments('sk_test_fake', stripe(url));
    for (const id of declines.keys()) assert.equal(await pay({ ...payment, id }), 'declined');
    assert.deepEqual([await pay(payment), requests.length], ['succeeded', 31]);
  });
});

describe('the recipes for model APIs', () => {
  it('repeat a stream that is overloaded half way', async (test) => {
    const overloaded = events(started, { type: 'error', error: { type: 'overloaded_error' } });
    const { url, requests } = await serving(test, overloaded, wholeMessage);
    const { id } = await (await recipes()).anthropicAnswers('fake', model(url))('Hello');
    assert.deepEqual([id, requests.length], ['m', 2]);
  });

  it('ask once when the credit has run out', async (test) => {
    const { url, requests } = await serving(test, failure(429, { code: 'insufficient_quota' }));
    await assert.rejects((await recipes()).openAiAnswers('fake', model(url))('Hello'), OpenAI.RateLimitError);
    assert.equal(requests.length, 1);
  });
});

describe('the recipe for gRPC', () => {
  for (const [status, expected] of [
    ['UNAVAILABLE', 3],
    ['NOT_FOUND', 1],
  ]) {
    it(`sends ${expected} for ${status}`, async (test) => {
      let requests = 0;
      const code = grpc.status[status];
      const server = await serveOrders((_call, done) => (requests++, done({ code, details: 'No' })));
      test.after(server.stop);
      const address = `ipv4:127.0.0.1:${server.port}`;
      const orders = (await recipes()).connect(OrdersClient, address, grpc.credentials.createInsecure());
      await assert.rejects(orders.getOrder({ id: '7' }), { code });
      assert.equal(requests, expected);
    });
  }
});

// The clients really sleep between their retries, which takes half a minute.
describe(
  `the table of requests with a client's retries on`,
  { concurrency: true, skip: !process.env.MEASURE },
  () => {
    const page = fs.readFileSync(new URL('../../docs/clients.md', import.meta.url), 'utf8');
    const clients = {
      'fetch, axios': (url, signal) => axios.get(url, { signal }),
      got: (url, signal) => got(url, { signal }),
      ky: (url, signal) => ky(url, { signal }),
      'AWS SDK v3, S3': (url, abortSignal) =>
        new S3Client(aws(url)).send(new ListBucketsCommand(), { abortSignal }),
      'AWS SDK v3, DynamoDB': (url, abortSignal) =>
        new DynamoDBClient(aws(url)).send(new ListTablesCommand(), { abortSignal }),
      'Google Cloud Storage': (url) => new Storage(google(url)).bucket('b').file('f').getMetadata(),
      'Azure Storage': (url, abortSignal) =>
        new BlobClient(`${url}/account/c/b`).getProperties({ abortSignal }),
      Stripe: (url) => new Stripe('sk_test_fake', stripe(url)).customers.list(),
      OpenAI: (url, signal) => new OpenAI(model(url)).models.list({ signal }),
      Anthropic: (url, signal) => new Anthropic(model(url)).models.list({}, { signal }),
    };
    for (const [client, send] of Object.entries(clients)) {
      it(`is right about ${client}`, async (test) => {
        const { url, requests } = await serving(test, failure(503));
        const running = [];
        const work = ({ signal }) => (running.push(send(url, signal)), running.at(-1));
        await assert.rejects(createOrchestrator().executeWithPolicy(presets.standard(), work, { name: 'a' }));
        await Promise.allSettled(running);
        assert.equal(requests.length, Number(page.split(`| ${client} | `)[1].match(/^\d+/)));
      });
    }
  },
);
