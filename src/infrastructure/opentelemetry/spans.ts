import {
  context,
  SpanStatusCode,
  trace,
  type Attributes,
  type Context,
  type Span,
  type Tracer,
} from '@opentelemetry/api';
import type { Interceptor } from '../../application/calls/contract/integration';
import type { StrategyContext } from '../../application/calls/contract/strategy';
import type { FaultLog } from '../../application/ports/awaitable';
import { fieldsOf, type ResilienceEvent } from '../../domain/events';
import { labelOf } from '../../domain/thrown';

function attributesOf(event: ResilienceEvent): Attributes {
  const fields = Object.entries(fieldsOf(event)).filter(([key]) => key !== 'type');
  return Object.fromEntries(
    fields.map(([key, value]) => [
      `holdfast.${key.replace(/[A-Z]/g, (letter) => `_${letter.toLowerCase()}`)}`,
      value,
    ]),
  ) as Attributes;
}

/** Only an error's class and code, since its message may quote arguments or secrets. */
function fail(span: Span, error: unknown): void {
  span.setAttribute('error.type', labelOf(error)).setStatus({ code: SpanStatusCode.ERROR });
}

/** Gives each call a span, and each attempt one under it. Nothing that the SDK throws reaches a call. */
export function callTracer(tracer: Tracer, log: FaultLog): Interceptor {
  function guarded<T>(step: () => T): T | undefined {
    try {
      return step();
    } catch (error) {
      log.fault('The tracer', error);
      return undefined;
    }
  }

  function end(span: Span, note?: () => void): void {
    guarded(() => span.isRecording() && (note?.(), span.end()));
  }

  function within(span: Span, parent: Context, run: () => Promise<unknown>): Promise<unknown> {
    const outcome = context.with(trace.setSpan(parent, span), run);
    outcome.then(
      () => end(span),
      (error: unknown) => end(span, () => fail(span, error)),
    );
    return outcome;
  }

  return (call, run) => {
    const { name, work, onEvent } = call;
    const parent = context.active();
    const span = guarded(() => tracer.startSpan(name, { attributes: { 'holdfast.name': name } }, parent));
    if (span === undefined) return run();
    call.onEvent = (event) => {
      onEvent?.(event);
      if (event.type !== 'rateLimitCheck')
        guarded(() => span.isRecording() && span.addEvent(`holdfast.${event.type}`, attributesOf(event)));
    };
    // The parent is named outright, so that it does not matter in whose context a queue lets the attempt go.
    call.work = (attempt) => {
      const attributes = { 'holdfast.attempt': attempt.attempt };
      const child = guarded(() =>
        tracer.startSpan(`${name} attempt`, { attributes }, trace.setSpan(parent, span)),
      );
      if (child === undefined) return work(attempt);
      // Work that ignores its signal must not leave a span open.
      const watch = (attempt as StrategyContext).watch(({ cause, reason }) =>
        end(child, () => {
          child.setAttribute('holdfast.cancelled_by', cause);
          if (cause !== 'superseded') fail(child, reason);
        }),
      );
      return within(child, parent, () => new Promise((resolve) => resolve(work(attempt)))).finally(() =>
        watch.stop(),
      );
    };
    return within(span, parent, run);
  };
}
