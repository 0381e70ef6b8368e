import * as domain from 'holdfast/domain';

describe(`Holdfast's own errors`, () => {
  const details = { policyName: 'payments', timeoutMs: 5, attempts: 2 };

  it.each([
    ['TimeoutError', 'timeout', true, false],
    ['DeadlineExceededError', 'deadline_exceeded', false, false],
    ['RetryExhaustedError', 'retry_exhausted', false, true],
    ['CircuitOpenError', 'circuit_open', false, true],
    ['RateLimitedError', 'rate_limited', true, false],
    ['BulkheadFullError', 'bulkhead_full', true, true],
    ['OverloadedError', 'overloaded', true, true],
    ['CancelledError', 'cancelled', false, false],
    ['ShuttingDownError', 'shutting_down', false, true],
  ])('%s says what happened, and to whom', (name, code, retryable, serviceUnavailable) => {
    const error = new domain[name](details);
    expect(error).toBeInstanceOf(domain.ResilienceError);
    expect(error).toBeInstanceOf(Error);
    expect(error).toMatchObject({ name, code, retryable, serviceUnavailable, policyName: 'payments' });
    expect(error.message).toContain('"payments"');
  });

  it.each([
    ['ConfigurationError', false],
    ['InfrastructureError', true],
  ])('%s has the words that it is given', (name, mayPass) => {
    expect(new domain[name]('why')).toMatchObject({
      message: 'why',
      retryable: mayPass,
      serviceUnavailable: mayPass,
    });
  });

  it('speak of a call that has no name', () =>
    expect(new domain.CircuitOpenError().message).toBe('The call was refused: the circuit is open'));

  it('carry no stack when they come under load, and leave other errors theirs', () => {
    const limit = Error.stackTraceLimit;
    expect(new domain.CircuitOpenError().stack).not.toContain(' at ');
    expect(Error.stackTraceLimit).toBe(limit);
    expect(new domain.ConfigurationError('wrong').stack).toContain('errors.test.ts');
  });

  it('do not include business errors', () => {
    const error = new domain.PermanentError('declined', { cause: 402 });
    expect(error).not.toBeInstanceOf(domain.ResilienceError);
    expect(error).toMatchObject({ name: 'PermanentError', retryable: false, cause: 402 });
  });
});
