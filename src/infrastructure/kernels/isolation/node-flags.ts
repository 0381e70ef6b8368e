import path from 'node:path';
import { pathToFileURL } from 'node:url';

/** A flag, and its value if that is an argument of its own. */
type Flag = readonly [name: string, ...values: string[]];

/** These choose what Node runs, claim a port or a file, have had their effect already, or would forbid a worker its own parts. */
const HOST_ONLY = new RegExp(
  `^(-(e|p|pe|i|c)|--(${[
    'eval|print|interactive|check|input-type|entry-url|run|build-snapshot.*|snapshot-blob',
    '(inspect|debug|watch|test)(-.*)?|experimental-test-(coverage|isolation)',
    '(cpu|heap)-prof-name|env-file.*|experimental-(default-)?config-file',
    '(experimental-)?permission|allow-(fs-.*|child-process|worker|addons|wasi|net|inspector)',
  ].join('|')}))$`,
);

/** A preloaded module's path starts from here, wherever the program has gone since. */
const FIRST_DIRECTORY = process.cwd();

const refusedByThreads = new Set<string>();

const nameOf = (argument: string): string => argument.replace(/=[^]*/, '').replaceAll('_', '-');

function forWorkers(given: readonly string[]): Flag[] {
  const flags: [string, ...string[]][] = [];
  for (const argument of given) {
    if (/^"?-/.test(argument)) flags.push([argument]);
    else flags.at(-1)?.push(argument);
  }
  return flags.filter(([first]) => !HOST_ONLY.test(nameOf(first.replaceAll('"', ''))));
}

function anchored(flag: Flag): Flag {
  const [, name, file] =
    /^(-r|--require|--import|--(?:experimental-)?loader)=(\.\.?[/\\].*)$/.exec(flag.join('=')) ?? [];
  if (name === undefined || file === undefined) return flag;
  const isPath = name === '-r' || name === '--require';
  return [
    name,
    isPath
      ? path.resolve(FIRST_DIRECTORY, file)
      : new URL(file, pathToFileURL(FIRST_DIRECTORY + path.sep)).href,
  ];
}

function inherited(): Flag[] {
  const flags = forWorkers(process.execArgv).map(anchored);
  // A program can turn them on as it runs.
  return process.sourceMapsEnabled ? [...flags, ['--enable-source-maps']] : flags;
}

/** The flags and the variables of a worker process. */
export function processOptions(maxHeapMb: number | undefined): {
  execArgv: string[];
  env: NodeJS.ProcessEnv;
} {
  const heap = maxHeapMb === undefined ? [] : [`--max-old-space-size=${maxHeapMb}`];
  const own = inherited().filter(([first]) => heap.length === 0 || !first.includes('-size-percentage'));
  const words = process.env.NODE_OPTIONS?.match(/(?:"(?:\\.|[^"\\])*"|[^\s"])+/g);
  return {
    execArgv: [...own.flat(), ...heap],
    env: { ...process.env, ...(words && { NODE_OPTIONS: forWorkers(words).flat().join(' ') }) },
  };
}

/** Starts a thread with the flags that it takes. Only Node knows which belong to the whole process, and it names them in its refusal. */
export function withThreadFlags<T>(start: (execArgv: string[]) => T): T {
  const flags = inherited().filter(([first]) => !refusedByThreads.has(nameOf(first)));
  try {
    return start(flags.flat());
  } catch (error) {
    const { code, message } = error as NodeJS.ErrnoException;
    const named = code === 'ERR_WORKER_INVALID_EXEC_ARGV' ? message.split(/[\s,]+/).map(nameOf) : [];
    const refused = flags.map(([first]) => nameOf(first)).filter((name) => named.includes(name));
    if (refused.length === 0) throw error;
    for (const name of refused) refusedByThreads.add(name);
    return withThreadFlags(start);
  }
}
