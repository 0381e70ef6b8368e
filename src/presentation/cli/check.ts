import { asJson, inspect, type SourceFlags } from './inspection';
import { counted, type Terminal } from './terminal';

/** A longer name pushes its own line out, and not everybody's. */
const WIDEST_COLUMN = 30;

/** `holdfast check`: prints the resolved policies, and throws if they cannot be resolved. */
export async function check(file: string | undefined, flags: SourceFlags, out: Terminal): Promise<void> {
  const { findings, files, profile, table } = await inspect(file, flags);
  const lifecycle = table.lifecycle.config();
  const kernels = table.kernels.byName();
  const hasKernels = Object.keys(kernels).length > 0;
  if (flags.json) {
    const policies = Object.fromEntries(findings.map((finding) => [finding.name, asJson(finding)]));
    return out.printJson({
      ok: true,
      files: [...files.keys()],
      profile: profile ?? null,
      policies,
      classify: table.classify,
      lifecycle,
      ...(hasKernels && { kernels }),
      problems: [],
    });
  }

  const width = findings.reduce(
    (widest, { name }) => Math.max(widest, Math.min(WIDEST_COLUMN, name.length)),
    0,
  );
  out.printAll(
    findings.flatMap(({ name, line, warnings }) => [
      `${out.paint('bold', name.padEnd(width))}  ${out.plain(line)}`,
      ...warnings.map((warning) => `${' '.repeat(width)}  ${out.paint('yellow', `warning: ${warning}`)}`),
    ]),
  );
  if (Object.keys(lifecycle).length > 0)
    out.print('', `${out.paint('bold', 'lifecycle')}  ${out.plain(JSON.stringify(lifecycle))}`);
  if (hasKernels) out.print('', `${out.paint('bold', 'kernels')}  ${out.plain(JSON.stringify(kernels))}`);
  const warnings = findings.reduce((sum, finding) => sum + finding.warnings.length, 0);
  const summary = [counted(findings.length, 'policy', 'policies'), counted(warnings, 'warning')];
  if (table.classify !== undefined) summary.push(`classify ${table.classify ? 'on' : 'off'}`);
  if (profile !== undefined) summary.push(`profile ${profile}`);
  out.print('', `${out.paint('green', 'OK')}: ${out.plain(summary.join(', '))}`);
}
