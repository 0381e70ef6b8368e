// Enough of MongoDB's wire protocol for the real driver to take it for the primary of a replica set.
import { BSON } from 'mongodb';
import { host, tcpServer } from './data-servers.mjs';

const [OP_REPLY, OP_QUERY, OP_MSG] = [1, 2004, 2013];
const HEADER = 16;

function commandIn(request) {
  const isQuery = request.readInt32LE(12) === OP_QUERY;
  // A query has flags, a collection's name and two counts before its document. A message has flags and a kind.
  const start = isQuery ? request.indexOf(0, HEADER + 4) + 9 : HEADER + 5;
  return BSON.deserialize(request.subarray(start, start + request.readInt32LE(start)));
}

function replyTo(request, document) {
  const isQuery = request.readInt32LE(12) === OP_QUERY;
  const reply = Buffer.concat([Buffer.alloc(HEADER + (isQuery ? 20 : 5)), BSON.serialize(document)]);
  reply.writeInt32LE(reply.length, 0);
  reply.writeInt32LE(request.readInt32LE(4), 8);
  reply.writeInt32LE(isQuery ? OP_REPLY : OP_MSG, 12);
  if (isQuery) reply.writeInt32LE(1, HEADER + 16);
  return reply;
}

const hello = (address) => ({
  ismaster: true,
  isWritablePrimary: true,
  setName: 'main',
  hosts: [address],
  me: address,
  minWireVersion: 0,
  maxWireVersion: 21,
  logicalSessionTimeoutMinutes: 30,
  maxBsonObjectSize: 16_777_216,
  maxMessageSizeBytes: 48_000_000,
  maxWriteBatchSize: 100_000,
});

export const failure = (code, errmsg, ...errorLabels) => ({ ok: 0, code, errmsg, errorLabels });
export const duplicateKey = {
  n: 0,
  writeErrors: [{ index: 0, code: 11000, errmsg: 'E11000 duplicate key' }],
};

/** `answers` has a function for a command's name. It gets the socket, and gives the reply, or nothing for none. */
export async function mongoServer(answers = {}) {
  const server = await tcpServer((socket) => {
    let unread = Buffer.alloc(0);
    socket.on('data', (chunk) => {
      unread = Buffer.concat([unread, chunk]);
      while (unread.length >= 4 && unread.length >= unread.readInt32LE(0)) {
        const request = unread.subarray(0, unread.readInt32LE(0));
        unread = unread.subarray(request.length);
        const [name] = Object.keys(commandIn(request));
        const usual = () => (/^(hello|ismaster)$/i.test(name) ? hello(`${host}:${server.port}`) : { n: 1 });
        const answer = (answers[name] ?? usual)(socket, server);
        if (answer) socket.write(replyTo(request, { ok: 1, ...answer }));
      }
    });
  });
  return Object.assign(server, { url: `mongodb://${host}:${server.port}` });
}
