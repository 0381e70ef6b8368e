// Each policy steps in at each stage of a request.
import assert from 'node:assert/strict';
import { once } from 'node:events';
import { describe, it } from 'node:test';
import { setTimeout as sleep } from 'node:timers/promises';
import { gunzipSync } from 'node:zlib';
import { CircuitOpenError, policies, requestContext } from './support/holdfast.mjs';
import { headerOf, HOSTS, NODE_HOSTS, route } from './support/hosts.mjs';
import { until } from './support/wire.mjs';

const never = () => new Promise(() => {});
const slots = (maxConcurrent, maxQueue = 0) => policies.bulkhead({ maxConcurrent, maxQueue });
const timed = (policy) => policies.combine(policy, policies.timeout(40));

function assertProblem({ status, headers, body, isCut, reason }, expected, code) {
  const text = headers['content-encoding'] === 'gzip' ? gunzipSync(Buffer.from(body, 'latin1')) : body;
  assert.deepEqual([status, JSON.parse(text).code, isCut], [expected, code, false]);
  assert.match(headers['content-type'], /^application\/problem\+json/);
  assert.notEqual(reason, 'All Good');
}

/** A handler that runs until it is let go. */
function held() {
  const waiting = [];
  const handle = (request, raw) => new Promise((resolve) => waiting.push({ resolve, request, raw }));
  return { waiting, handle, letGo: (value) => waiting.splice(0).forEach(({ resolve }) => resolve(value)) };
}

async function leave(send, hasArrived, options) {
  const controller = new AbortController();
  const sent = send({ ...options, signal: controller.signal });
  await until(hasArrived);
  controller.abort();
  await sent;
}

for (const host of Object.keys(HOSTS)) {
  describe(host, { timeout: 60_000 }, () => {
    const REFUSING = {
      rate_limited: [429, policies.rateLimit({ limit: 1, period: '1h' }), () => 'ok'],
      circuit_open: [503, policies.circuitBreaker(1), () => ({ status: 500 })],
      bulkhead_full: [503, slots(1), never],
      overloaded: [503, policies.adaptiveConcurrency({ initialLimit: 1, minLimit: 1, maxLimit: 1 }), never],
    };
    for (const [code, [status, policy, handle]] of Object.entries(REFUSING)) {
      it(`refuses with ${code}, also a HEAD and an upload`, async (test) => {
        let calls = 0;
        const { send } = await route(test, host, { policy }, () => (calls++, handle()));
        const first = send();
        await (handle === never ? until(() => calls === 1) : first.then(() => sleep(20)));
        assertProblem(await send({ headers: { 'accept-encoding': 'gzip' } }), status, code);
        assertProblem(await send({ method: 'POST', body: 'part', unfinished: true }), status, code);
        const head = await send({ method: 'HEAD' });
        assert.deepEqual([head.status, head.body, calls], [status, '', 1]);
      });
    }

    for (const [order, policy] of Object.entries({
      inside: timed(slots(1)),
      outside: policies.combine(policies.timeout(40), slots(1)),
    })) {
      it(`keeps the slot of a handler that outlasts a timeout ${order} the bulkhead`, async (test) => {
        const { handle, letGo } = held();
        const served = await route(test, host, { policy }, handle);
        assertProblem(await served.send(), 504, 'timeout');
        assertProblem(await served.send(), 503, 'bulkhead_full');
        letGo('late');
        await until(() => served.slots().running === 0);
      });
    }

    it('keeps the slot of a handler whose client has left, and counts nothing against the route', async (test) => {
      const { handle, waiting, letGo } = held();
      const policy = policies.combine(policies.circuitBreaker(1), slots(1), policies.timeout('1m'));
      const served = await route(test, host, { policy }, handle);
      await leave(served.send, () => waiting.length === 1);
      await until(() => requestContext(waiting[0].request).signal.aborted);
      assertProblem(await served.send(), 503, 'bulkhead_full');
      letGo({ status: 500 });
      await until(() => served.slots().running === 0);
      assert.equal(served.orchestrator.circuitBreaker('route').state, 'closed');
    });

    it('frees the slot when the signal stops the handler', async (test) => {
      let calls = 0;
      const served = await route(test, host, { policy: slots(1) }, (request, _, orchestrator) => {
        calls++;
        return orchestrator.executeWithPolicy(policies.none(), never, {
          signal: requestContext(request).signal,
        });
      });
      await leave(served.send, () => calls === 1);
      await until(() => served.slots().running === 0);
      assert.deepEqual(served.orchestrator.logged, []);
    });

    it('takes the slot from a handler that never ends, after its grace', async (test) => {
      const served = await route(test, host, { policy: timed(slots(1)), handlerGrace: 50 }, never);
      assertProblem(await served.send(), 504, 'timeout');
      await until(() => served.slots().running === 0);
    });

    it('answers a request whose time ends in the queue, and runs nothing for one that leaves it', async (test) => {
      const { handle, waiting, letGo } = held();
      const served = await route(test, host, { policy: slots(1, 5), maxDeadline: '1m' }, handle);
      const first = served.send();
      await until(() => waiting.length === 1);
      assertProblem(await served.send({ headers: { 'x-deadline-ms': 20 } }), 504, 'deadline_exceeded');
      await leave(served.send, () => served.slots().queued === 1);
      await until(() => served.slots().queued === 0);
      letGo('first');
      assert.equal((await first).body, 'first');
      await until(() => served.slots().running === 0);
      assert.equal(waiting.length, 0);
    });

    it(`never counts a client's deadline, whatever the handler makes of it`, async (test) => {
      const options = { policy: policies.circuitBreaker(1), maxDeadline: '1m' };
      const { send, orchestrator } = await route(test, host, options, (request) => {
        const call = orchestrator.executeWithPolicy(policies.timeout('1m'), never);
        return headerOf(request, 'x-catch') ? call.catch(() => ({ status: 500 })) : call;
      });
      for (let round = 0; round < 10; round++) {
        const headers = { 'x-deadline-ms': 10, 'accept-encoding': 'gzip' };
        assertProblem(await send({ headers }), 504, 'deadline_exceeded');
        assert.ok([500, 504].includes((await send({ headers: { ...headers, 'x-catch': 'yes' } })).status));
      }
      assert.equal(orchestrator.circuitBreaker('route').state, 'closed');
    });

    it(`counts the route's own timeout, also when the handler's call notices it first`, async (test) => {
      const options = { policy: timed(policies.circuitBreaker(1)), maxDeadline: '1m' };
      const { status, orchestrator } = await route(test, host, options, () =>
        orchestrator.executeWithPolicy(policies.none(), never),
      );
      assert.equal(await status(), 504);
      await until(() => orchestrator.circuitBreaker('route').state === 'open');
    });

    it(`answers the error of a handler's own call`, async (test) => {
      const served = await route(test, host, { policy: slots(1) }, () =>
        Promise.reject(new CircuitOpenError({ policyName: 'db' })),
      );
      assertProblem(await served.send(), 503, 'circuit_open');
      await until(() => served.slots().running === 0);
    });

    if (!(host in NODE_HOSTS)) return;

    it('drops what the handler had said of its own body, and keeps its other headers', async (test) => {
      const { send } = await route(test, host, { policy: policies.timeout(20) }, (_, raw) => {
        const headers = { 'content-length': 999, 'content-encoding': 'br', etag: '"1"', 'x-kept': 'yes' };
        for (const [name, value] of Object.entries(headers)) raw.setHeader(name, value);
        if (raw.req.httpVersionMajor === 1) raw.statusMessage = 'All Good';
        return never();
      });
      const reply = await send();
      assertProblem(reply, 504, 'timeout');
      assert.deepEqual([reply.headers.etag, reply.headers['x-kept']], [undefined, 'yes']);
    });

    it('is not harmed by anything that a handler does after its 504', async (test) => {
      const { handle, waiting, letGo } = held();
      const served = await route(test, host, { policy: timed(slots(1)) }, handle);
      assertProblem(await served.send(), 504, 'timeout');
      const [{ raw }] = waiting;
      raw.writeEarlyHints({ link: '</a>; rel=preload' });
      raw.setHeader('late', 'yes');
      raw.writeHead(200).write('late');
      raw.addTrailers({ late: 'yes' });
      letGo('late');
      await until(() => served.slots().running === 0);
    });

    for (const encoding of ['identity', 'gzip']) {
      it(`cuts a stream that a timeout interrupts, for a client that accepts ${encoding}`, async (test) => {
        const served = await route(test, host, { policy: timed(slots(1)) }, (_, raw) => {
          raw.writeHead(200, { 'content-type': 'text/event-stream' }).write('data: one\n\n');
          return once(raw, 'close').then(() => 'the end');
        });
        const { isCut } = await served.send({ headers: { 'accept-encoding': encoding } });
        assert.equal(isCut, true);
        await until(() => served.slots().running === 0);
      });
    }

    it('frees the slot of an upload that times out or is given up', async (test) => {
      const upload = {
        method: 'POST',
        body: '{',
        unfinished: true,
        headers: { 'content-type': 'application/json' },
      };
      const read = (_, raw) => new Promise((resolve) => raw.req.resume().on('close', resolve));
      const timing = await route(test, host, { policy: timed(slots(1)) }, read);
      assertProblem(await timing.send(upload), 504, 'timeout');
      await until(() => timing.slots().running === 0);
      const left = await route(test, host, { policy: slots(1) }, read);
      await leave(left.send, () => left.slots().running === 1, upload);
      await until(() => left.slots().running === 0);
    });
  });
}
