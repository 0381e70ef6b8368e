import { policies } from 'holdfast';
import { ManualClock } from 'holdfast/testing';
import { hostOf } from '../../../../src/application/calls/contract/integration';
import { fieldsOf } from '../../../../src/domain/events';
import { labelOf } from '../../../../src/domain/thrown';
import { LOG_LINES } from '../../../../src/application/calls/reporting/log-lines';
import { ThrottledLog } from '../../../../src/application/calls/reporting/throttled-log';
import { fail, harness, ok, taking, times } from '../../../support/harness';

describe('the log', () => {
  it('takes 5 lines on a topic and 100 in all in ten seconds, and then says how many it left out', async () => {
    const [clock, warn] = [new ManualClock(), jest.fn()];
    const log = new ThrottledLog('warn', { warn }, clock);
    const allowed = (count, name, topic = () => 'topic') =>
      times(count, (index) => log.allows(name, topic(index))).filter(Boolean).length;
    expect([allowed(7, 'a'), allowed(99, 'b', String)]).toEqual([5, 95]);
    await clock.advance(9999);
    expect(allowed(1, 'c')).toBe(0);
    await clock.advance(1);
    expect(allowed(5, 'a')).toBe(5);
    times(2, () => log.write('line', { name: 'a' }));
    expect(warn.mock.calls).toEqual([
      ['line', { name: 'a', suppressed: 7 }],
      ['line', { name: 'a' }],
    ]);
  });

  it('throttles faults and what has a name, but nothing about the whole service', () => {
    const { orchestrator, logger } = harness();
    const { reporter } = hostOf(orchestrator, 'orchestrator');
    const linesFor = (write) => (logger.warn.mockClear(), times(9, write), logger.warn.mock.calls.length);
    expect(
      [
        () => reporter.fault('It', 1),
        () => reporter.warn('Named', { name: 'a' }),
        () => reporter.warn('Whole', {}),
      ].map(linesFor),
    ).toEqual([5, 5, 9]);
  });

  it('has a level and a line for each event that it takes', () => {
    const lines = Object.entries(LOG_LINES).flatMap(([type, line]) =>
      line ? `${type} ${line.level}: ${line.message}` : [],
    );
    expect(lines).toEqual([
      'retry debug: Retrying',
      'timeout debug: Timed out',
      'fallback debug: Falling back',
      'rejection debug: Refused a call',
      'hedge debug: Hedging',
      'budgetSpent debug: No budget for another attempt',
      'chaos debug: Injecting chaos',
      'limitChange debug: Concurrency limit moved',
      'connectionChange warn: Connection changed state',
      'circuitChange warn: Circuit changed state',
      'storeOutage warn: The shared store is out of reach',
      'storeRecovery warn: The shared store is back',
      'uncacheable warn: A value cannot be kept in a shared cache',
      'overflow warn: Too many states: newcomers share one',
    ]);
  });

  it('labels an error without its message, and leaves out what is not there', () => {
    expect(['secret', null, {}, { name: 'a b', cause: { code: 7 } }].map(labelOf)).toEqual([
      'string',
      'object',
      'object',
      'object (7)',
    ]);
    expect(fieldsOf({ type: 'fallback', error: undefined })).toStrictEqual({ type: 'fallback' });
  });

  it.each([[() => JSON.parse('{')], [async () => JSON.parse('{')]])(
    'names the observer that is broken: %#',
    async (broken) => {
      const { orchestrator, outcome, logger } = harness({ metrics: { increment: broken, snapshot() {} } });
      orchestrator.on('success', broken);
      await outcome(policies.none(), ok);
      expect(logger.warn.mock.calls.map(([line]) => line).sort()).toEqual([
        'A listener failed',
        'The metrics collector failed',
        'The metrics collector failed',
      ]);
    },
  );
});

describe('a call', () => {
  it.each([
    ['success', ok],
    ['failure', fail],
  ])(
    'is timed only while anyone listens for its %s, and counted while it is in flight',
    async (type, end) => {
      const { orchestrator, run, clock } = harness();
      const { reporter } = hostOf(orchestrator, 'orchestrator');
      const [listener, timed] = [jest.fn(), [reporter.timesCalls]];
      const stop = orchestrator.on(type, listener);
      await clock.advance(100);
      run(policies.none(), taking(clock, 7, end));
      expect(reporter.callsInFlight).toBe(1);
      await clock.advance(7);
      timed.push(reporter.timesCalls, (stop(), stop(), reporter.timesCalls));
      expect([listener.mock.calls[0][0].durationMs, reporter.callsInFlight, timed]).toEqual([
        7,
        0,
        [false, true, false],
      ]);
    },
  );
});
