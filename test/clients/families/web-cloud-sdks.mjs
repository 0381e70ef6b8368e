import { DynamoDBClient, GetItemCommand, TransactWriteItemsCommand } from '@aws-sdk/client-dynamodb';
import { GetObjectCommand, S3Client } from '@aws-sdk/client-s3';
import { AnonymousCredential, BlobServiceClient } from '@azure/storage-blob';
import { Storage } from '@google-cloud/storage';
import { Gaxios } from 'gaxios';
import {
  abortedSoon,
  after,
  cutShort,
  dying,
  hang,
  hangUp,
  LOST,
  MISTAKE,
  OUTAGE,
  redirectedToRefused,
  refused,
  reply,
  rowsOf,
  startWeb,
  THROTTLING,
  UNKNOWN,
  UNSENT,
  xmlError,
} from '../support/web.mjs';

const CONNECTIONS = [
  ['refused', refused, UNSENT],
  ['hung up on', hangUp, LOST],
];
const aborted = ['aborted', hang, MISTAKE, () => ({ signal: abortedSoon() })];
const timedOutBySignal = ['timed out by a signal', hang, OUTAGE, () => ({ signal: AbortSignal.timeout(30) })];

const AWS = {
  region: 'us-east-1',
  defaultsMode: 'standard',
  maxAttempts: 1,
  credentials: { accessKeyId: 'fake', secretAccessKey: 'fake' },
};
const item = { TableName: 'orders', Key: { id: { S: '7' } } };
const dynamo = (endpoint, { signal, command = new GetItemCommand(item), ...options } = {}) =>
  new DynamoDBClient({ ...AWS, endpoint, ...options }).send(command, { abortSignal: signal });
const s3 = (endpoint) =>
  new S3Client({ ...AWS, endpoint, forcePathStyle: true }).send(
    new GetObjectCommand({ Bucket: 'b', Key: 'k' }),
  );
const dynamoError = (status, type, fields, headers) =>
  reply(status, { __type: `com.amazonaws.dynamodb.v20120810#${type}`, message: 'No', ...fields }, headers);
const cancelled = (codes, meaning) => [
  `a transaction cancelled for ${codes.join(' and ')}`,
  dynamoError(400, 'TransactionCanceledException', { CancellationReasons: codes.map((Code) => ({ Code })) }),
  meaning,
  { command: new TransactWriteItemsCommand({ TransactItems: [{ Delete: item }] }) },
];
const anHourOn = { date: new Date(Date.now() + 3_600_000).toUTCString() };

// With an endpoint of its own, the client sends no credentials and looks for none.
const storage = (apiEndpoint) =>
  new Storage({ apiEndpoint, projectId: 'fake', retryOptions: { autoRetry: false } }).bucket('b').file('f');
const googleError = (code, reason) => reply(code, { error: { code, message: 'No', errors: [{ reason }] } });
const GOOGLE = [
  ['404', googleError(404, 'notFound'), MISTAKE],
  ['403', googleError(403, 'forbidden'), MISTAKE],
  ['403 rateLimitExceeded', googleError(403, 'rateLimitExceeded'), THROTTLING],
  ['403 userRateLimitExceeded', googleError(403, 'userRateLimitExceeded'), THROTTLING],
  ['429', googleError(429, 'other'), THROTTLING],
  ['503', googleError(503, 'backendError'), OUTAGE],
  [`a gateway's page`, reply(502, '<html/>'), OUTAGE],
  ...CONNECTIONS,
];

function azure(url, { signal, method = 'delete' } = {}) {
  const service = new BlobServiceClient(`${url}/account`, new AnonymousCredential(), {
    retryOptions: { maxTries: 1 },
  });
  return service.getContainerClient('c').getBlobClient('b')[method]({ abortSignal: signal });
}

export default {
  name: 'cloud SDKs',
  start: startWeb,
  rows: [
    ...rowsOf('DynamoDB', dynamo, [
      ['a failed condition', dynamoError(400, 'ConditionalCheckFailedException'), MISTAKE],
      ['throughput exceeded', dynamoError(400, 'ProvisionedThroughputExceededException'), THROTTLING],
      [
        'throttled with a wait',
        dynamoError(400, 'ThrottlingException', {}, { 'x-amz-retry-after': '300' }),
        after(300, THROTTLING),
      ],
      ['a conflict', dynamoError(400, 'TransactionConflictException'), THROTTLING],
      ['an error marked $retryable', dynamoError(409, 'ReplicatedWriteConflictException'), THROTTLING],
      [
        'an expired signature',
        dynamoError(400, 'InvalidSignatureException', { message: 'Signature expired' }),
        THROTTLING,
      ],
      cancelled(['None', 'TransactionConflict'], THROTTLING),
      cancelled(['ThrottlingError'], THROTTLING),
      cancelled(['TransactionConflict', 'ConditionalCheckFailed'], MISTAKE),
      ['500', dynamoError(500, 'InternalServerError'), OUTAGE],
      [`a gateway's page`, reply(502, '<html/>'), OUTAGE],
      ...CONNECTIONS,
      ['body cut short', cutShort, LOST],
      ['refused after its own retry', dying, LOST, { maxAttempts: 2 }],
      ['timed out', hang, OUTAGE, { requestHandler: { socketTimeout: 30 } }],
      aborted,
      timedOutBySignal,
    ]),
    ...rowsOf('S3', s3, [
      ['no such key', xmlError(404, 'NoSuchKey'), MISTAKE],
      ['a wrong signature', xmlError(403, 'SignatureDoesNotMatch'), MISTAKE],
      ['a clock that it has since set', xmlError(403, 'RequestTimeTooSkewed', anHourOn), THROTTLING],
      ['SlowDown', xmlError(503, 'SlowDown', { 'retry-after': '1.5' }), after(1500, THROTTLING)],
      ['a conflicting write', xmlError(409, 'ConditionalRequestConflict'), THROTTLING],
      ['RequestTimeout', xmlError(400, 'RequestTimeout'), OUTAGE],
      ['503', xmlError(503, 'ServiceUnavailable'), OUTAGE],
      ...CONNECTIONS,
    ]),
    ...rowsOf('Cloud Storage', (url) => storage(url).getMetadata(), GOOGLE),
    ...rowsOf('Cloud Storage download', (url) => storage(url).download(), GOOGLE),
    ...rowsOf('gaxios', (url, options) => new Gaxios().request({ url, ...options }), [
      ...GOOGLE,
      ['timed out', hang, OUTAGE, { timeout: 30 }],
      ['refused after a redirect', redirectedToRefused, LOST],
      [
        'refused after its own retry',
        dying,
        LOST,
        { retryConfig: { retry: 1, noResponseRetries: 1, retryDelay: 1 } },
      ],
      aborted,
      timedOutBySignal,
    ]),
    ...rowsOf('Azure', azure, [
      ['no such blob', xmlError(404, 'BlobNotFound'), MISTAKE],
      ['ServerBusy', xmlError(503, 'ServerBusy'), THROTTLING],
      [
        'ServerBusy without a body',
        reply(503, '', { 'x-ms-error-code': 'ServerBusy' }),
        THROTTLING,
        { method: 'getProperties' },
      ],
      [
        'a busy source of a copy',
        xmlError(400, 'CannotVerifyCopySource', { 'x-ms-copy-source-error-code': 'ServerBusy' }),
        THROTTLING,
      ],
      ['429', xmlError(429, 'TooManyRequests', { 'x-ms-retry-after-ms': '40' }), after(40, THROTTLING)],
      ['503 with a wait', xmlError(503, 'Other', { 'retry-after': '1' }), after(1000, THROTTLING)],
      ['503', xmlError(503, 'Other'), OUTAGE],
      ['OperationTimedOut', xmlError(500, 'OperationTimedOut'), OUTAGE],
      ...CONNECTIONS,
      ['body cut short', cutShort, OUTAGE],
      ['aborted, for a reason that it drops', hang, UNKNOWN, aborted[3]],
    ]),
  ],
};
