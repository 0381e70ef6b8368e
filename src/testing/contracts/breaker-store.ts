import { deepEqual, equal, ok } from 'node:assert/strict';
import type { BreakerStore, Circuit, Verdict } from '../../application/ports/breaker-store';
import type { Permit, StateId } from '../../application/ports/store';
import {
  breakerSettings,
  circuitBreaker,
  type CircuitBreakerSettings,
  type CircuitBreakerOptions,
} from '../../domain/policies/circuit-breaker';
import { admitted, atOnce, eventually, lookalikes, suite, type Fixture } from './suite';

const settings = (options: CircuitBreakerOptions): CircuitBreakerSettings =>
  breakerSettings(circuitBreaker({ recoveryTimeout: '1m', ...options }));
const RECOVERING = { failureThreshold: 1, recoveryTimeout: 300, probeTimeout: '1m' } as const;

/** A breaker in a store of its own, which is reset when the store asks its host to. */
async function breaker(
  { store, id }: Fixture<BreakerStore>,
  options: CircuitBreakerOptions,
): Promise<{ circuit: Circuit; changes: string[] }> {
  const changes: string[] = [];
  const made = await store({ resetBreakers: () => void circuit.reset() });
  const circuit = made.open(id, settings(options), (_, to) => changes.push(to));
  return { circuit, changes };
}

async function permitOf(circuit: Circuit): Promise<Permit> {
  const answer = await circuit.acquire();
  ok(answer.admitted, 'The call was refused');
  return answer;
}

async function attempt(circuit: Circuit, ...verdicts: Verdict[]): Promise<void> {
  for (const verdict of verdicts) await circuit.record(await permitOf(circuit), verdict, false);
}

function reaches(state: string, ...circuits: Circuit[]): Promise<void> {
  return eventually(() => circuits.forEach((circuit) => equal(circuit.state(), state)));
}

/** Three processes, two of which have opened the fleet with their failures. */
async function trippedFleet(
  fixture: Fixture<BreakerStore>,
  options: CircuitBreakerOptions,
): Promise<[Circuit, Circuit, Circuit]> {
  const [first, second, third] = [
    await breaker(fixture, options),
    await breaker(fixture, options),
    await breaker(fixture, options),
  ];
  const permits = [await permitOf(first.circuit), await permitOf(second.circuit)] as const;
  await first.circuit.record(permits[0], 'failure', false);
  await second.circuit.record(permits[1], 'failure', false);
  await eventually(() => ok(third.changes.length > 0, 'The third process has not heard'));
  return [first.circuit, second.circuit, third.circuit];
}

export const breakerStoreContract = suite<BreakerStore>(
  {
    async 'opens after failures in a row, and says for how long'(fixture) {
      const { circuit, changes } = await breaker(fixture, { failureThreshold: 3 });
      await attempt(circuit, 'failure', 'failure', 'success', 'failure', 'ignored', 'failure');
      equal(circuit.state(), 'closed');
      await attempt(circuit, 'failure');
      await reaches('open', circuit);
      const refusal = await circuit.acquire();
      ok(!refusal.admitted && (refusal.retryAfterMs ?? 0) > 50_000 && (refusal.retryAfterMs ?? 0) <= 60_001);
      deepEqual(changes, ['open']);
    },

    async 'opens when a rate is reached, but not before the minimum of calls'(fixture) {
      const { circuit } = await breaker(fixture, { failureRate: 0.5, minimumCalls: 4 });
      await attempt(circuit, 'failure', 'success', 'failure');
      await eventually(() => equal(circuit.stats().calls, 3));
      await attempt(circuit, 'success');
      await reaches('open', circuit);
    },

    async 'opens on slow calls'(fixture) {
      const { circuit } = await breaker(fixture, { slowCall: { duration: 1, rate: 1 }, minimumCalls: 1 });
      await circuit.record(await permitOf(circuit), 'success', true);
      await reaches('open', circuit);
    },

    async 'opens once for failures that end together'(fixture) {
      const { circuit, changes } = await breaker(fixture, { failureThreshold: 5 });
      for (const permit of await atOnce(6, () => permitOf(circuit)))
        await circuit.record(permit, 'failure', false);
      await reaches('open', circuit);
      deepEqual(changes, ['open']);
    },

    async 'lets one probe through, which reopens or closes it'(fixture) {
      const { circuit, changes } = await breaker(fixture, RECOVERING);
      await attempt(circuit, 'failure');
      for (const verdict of ['ignored', 'failure', 'success'] as const) {
        await reaches('halfOpen', circuit);
        const probe = await eventually(() => permitOf(circuit));
        equal(admitted(await atOnce(20, () => circuit.acquire())).length, 0);
        await circuit.record(probe, verdict, false);
      }
      await reaches('closed', circuit);
      deepEqual(changes, ['open', 'halfOpen', 'open', 'halfOpen', 'closed']);
    },

    async 'takes back the slot of a probe that never ends'(fixture) {
      const { circuit } = await breaker(fixture, { ...RECOVERING, probeTimeout: 50 });
      await attempt(circuit, 'failure');
      await reaches('halfOpen', circuit);
      await eventually(() => permitOf(circuit));
      await eventually(() => attempt(circuit, 'success'));
      await reaches('closed', circuit);
    },

    async 'is not closed by a call from before it opened'(fixture) {
      const { circuit } = await breaker(fixture, RECOVERING);
      const early = await permitOf(circuit);
      await attempt(circuit, 'failure');
      await reaches('halfOpen', circuit);
      await circuit.record(early, 'success', false);
      equal(circuit.state(), 'halfOpen');
    },

    async 'stays isolated until it is reset'(fixture) {
      const { circuit } = await breaker(fixture, RECOVERING);
      await circuit.isolate();
      ok(circuit.stats().isolated && !(await circuit.acquire()).admitted);
      await circuit.reset();
      await attempt(circuit, 'success');
    },

    async 'stays open under new settings'(fixture) {
      const { circuit } = await breaker(fixture, { failureThreshold: 1 });
      await attempt(circuit, 'failure');
      await reaches('open', circuit);
      circuit.reconfigure(settings({ failureThreshold: 9 }));
      ok(!(await circuit.acquire()).admitted);
    },

    async 'is not idle with a call in flight, or while open'(fixture) {
      const { circuit } = await breaker(fixture, { failureThreshold: 1 });
      await eventually(() => ok(circuit.isIdle()));
      const permit = await permitOf(circuit);
      ok(!circuit.isIdle());
      await circuit.record(permit, 'failure', false);
      await reaches('open', circuit);
      ok(!circuit.isIdle());
    },

    async 'keeps names and partitions apart'({ store, id }) {
      const breakers = await store();
      const open = (each: StateId): Circuit =>
        breakers.open(each, settings({ failureThreshold: 1 }), () => undefined);
      for (const each of lookalikes(id)) await attempt(open(each), 'failure');
    },
  },
  {
    async 'opens for a process that saw no failure, and for one that starts later'(fixture) {
      const [, , third] = await trippedFleet(fixture, { failureThreshold: 1 });
      ok(!(await third.acquire()).admitted);
      await reaches('open', (await breaker(fixture, { failureThreshold: 1 })).circuit);
    },

    async 'runs one probe among all processes, which closes it for all'(fixture) {
      const circuits = await trippedFleet(fixture, RECOVERING);
      await reaches('halfOpen', ...circuits);
      const answers = await Promise.all(circuits.map((circuit) => atOnce(10, () => circuit.acquire())));
      equal(admitted(answers.flat()).length, 1);
      for (const [index, circuit] of circuits.entries()) {
        for (const probe of admitted(answers[index] ?? [])) await circuit.record(probe, 'success', false);
      }
      await reaches('closed', ...circuits);
    },

    async 'is isolated and reset by a process that has not opened it'(fixture) {
      const [{ circuit }, operator] = [await breaker(fixture, {}), await fixture.store()];
      await attempt(circuit, 'success');
      await operator.isolate?.(fixture.id.name);
      await reaches('open', circuit, (await breaker(fixture, {})).circuit);
      await operator.reset?.(fixture.id.name);
      await reaches('closed', circuit);
    },

    async 'shares nothing with the scope of the process'(fixture) {
      for (let count = 0; count < 5; count++) {
        const { circuit } = await breaker(fixture, { failureThreshold: 1, scope: 'process' });
        await attempt(circuit, 'failure');
      }
    },
  },
);
