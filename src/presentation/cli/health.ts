import { z } from 'zod';
import { ConfigurationError } from '../../domain/errors';
import type { HealthStatus } from '../../domain/lifecycle/health';
import { show, suggest } from '../../domain/options/complaints';
import { labelOf } from '../../domain/thrown';
import { httpUrlOf } from '../../infrastructure/adapters/http';
import type { Terminal } from './terminal';

const TIMEOUT_MS = 5000;
const MAX_BYTES = 2 ** 20;
const COLOURS = { healthy: 'green', degraded: 'yellow', unhealthy: 'red' } as const;

export interface HealthFlags {
  readonly component?: string;
  readonly strict?: boolean;
  readonly json?: boolean;
}

// Loose, so that a newer service's report still reads, and `--json` passes all of it on.
const status = z.enum(['healthy', 'degraded', 'unhealthy']);
const dependencySchema = z.looseObject({
  status,
  critical: z.boolean(),
  reason: z.string().optional(),
  breaker: z.looseObject({ state: z.string() }).optional(),
  bulkhead: z
    .looseObject({ running: z.number(), limit: z.number().nullable(), queued: z.number() })
    .optional(),
});
const processSchema = z.looseObject({
  uptimeSeconds: z.number(),
  rssMb: z.number(),
  heapUsedMb: z.number(),
  eventLoopDelayMs: z.looseObject({ mean: z.number(), max: z.number() }),
});
const reportSchema = z.looseObject({
  status,
  state: z.string(),
  ready: z.boolean(),
  dependencies: z.record(z.string(), dependencySchema),
  process: processSchema.optional(),
});

/** `holdfast health`: prints a service's report, and says whether it passes. */
export async function health(address: string, flags: HealthFlags, out: Terminal): Promise<boolean> {
  const report = await fetchReport(address);
  const all = Object.entries(report.dependencies);
  const shown = all.filter(([name]) => flags.component === undefined || name === flags.component);
  const subject = flags.component === undefined ? report : shown[0]?.[1];
  if (subject === undefined) {
    const advice = suggest(flags.component ?? '', Object.keys(report.dependencies));
    throw new ConfigurationError(`The service has no component ${show(flags.component)}. ${advice}`);
  }

  if (flags.json) {
    out.printJson(subject);
  } else {
    if (subject === report)
      out.print(
        `${paint(report.status, out)}  ${out.plain(report.state)}, ${report.ready ? 'ready' : 'not ready'}`,
      );
    const width = shown.reduce((widest, [name]) => Math.max(widest, name.length), 0);
    out.printAll(
      shown.map(
        ([name, each]) =>
          `${paint(each.status, out)}  ${out.plain(`${name.padEnd(width)}  ${notesOn(each)}`.trimEnd())}`,
      ),
    );
    if (subject === report && report.process) out.print(out.paint('dim', describeProcess(report.process)));
  }
  return subject.status === 'healthy' || (subject.status === 'degraded' && !flags.strict);
}

function paint(value: HealthStatus, out: Terminal): string {
  return out.paint(COLOURS[value], value.padEnd('unhealthy'.length));
}

function notesOn({ critical, reason, breaker, bulkhead }: z.infer<typeof dependencySchema>): string {
  const slots =
    bulkhead && `${bulkhead.running} of ${bulkhead.limit ?? 'its'} slots, ${bulkhead.queued} queued`;
  return [critical && 'critical', reason, breaker && `circuit ${breaker.state}`, slots]
    .filter(Boolean)
    .join('; ');
}

function describeProcess({
  uptimeSeconds,
  rssMb,
  heapUsedMb,
  eventLoopDelayMs: { mean, max },
}: z.infer<typeof processSchema>): string {
  return `Up ${uptimeSeconds} s; ${rssMb} MB resident, ${heapUsedMb} MB of heap; event loop late by ${mean} ms, at most ${max} ms`;
}

async function fetchReport(address: string): Promise<z.infer<typeof reportSchema>> {
  const url = httpUrlOf(address.includes('://') ? address : `http://${address}`);
  if (url === undefined) {
    throw new ConfigurationError('The URL must be an http or https one, without credentials');
  }
  if (!/\/health\/?$/.test(url.pathname)) url.pathname = `${url.pathname.replace(/\/$/, '')}/health`;
  const where = url.origin + url.pathname;

  const chunks: Uint8Array[] = [];
  let bytes = 0;
  let code: number;
  try {
    const response = await fetch(url, { signal: AbortSignal.timeout(TIMEOUT_MS), redirect: 'manual' });
    code = response.status;
    for await (const chunk of (response.body ?? []) as AsyncIterable<Uint8Array>) {
      if ((bytes += chunk.length) > MAX_BYTES) break;
      chunks.push(chunk);
    }
  } catch (error) {
    const { name, cause } = error as Error;
    throw new Error(
      name === 'TimeoutError'
        ? `${where} did not answer within 5 s`
        : `${where} cannot be reached: ${labelOf(cause ?? error)}`,
      { cause: error },
    );
  }
  try {
    if (bytes > MAX_BYTES) throw new Error(`The body is larger than ${MAX_BYTES} bytes`);
    return reportSchema.parse(JSON.parse(new TextDecoder().decode(Buffer.concat(chunks))));
  } catch (cause) {
    throw new Error(`${where} answered ${code}, but not with a health report`, { cause });
  }
}
