// Compiled, never run: what a kernel's types let through, and what they refuse.
import { createOrchestrator, policies } from 'holdfast';
import { createKernelRuntime, defineKernel, streamFrom } from 'holdfast/kernels';

export const definition = defineKernel({
  init: async (data: { start: number }) => ({ total: data.start }),
  checkpoint: (state) => state.total,
  restore: (total) => ({ total }),
  handlers: {
    add: (state, amount: number) => (state.total += amount),
    describe: async (state, _: undefined, context) => `${context.name}: ${state.total}`,
    total: (state) => state.total,
  },
});
const stateless = defineKernel({ handlers: { shout: (_, text: string) => text.toUpperCase() } });

export async function use(): Promise<unknown> {
  const runtime = createKernelRuntime({ orchestrator: createOrchestrator() });
  const sums = await runtime.launch<typeof definition>('sums', 'sums.kernel', { data: { start: 1 } });
  const results: [number, string, number] = [
    await sums.call('add', 1),
    await sums.call('describe'),
    await sums.call('total'),
  ];
  const shouted: string = await (
    await runtime.launch('loud', stateless, { isolation: 'inline' })
  ).call('shout', 'a');
  const spare = await runtime.launch<typeof stateless, null>('spare', 'file', {
    policy: policies.fallback({ value: null }),
  });
  const untyped = await runtime.launch('any', 'file', { data: 1 });

  // @ts-expect-error -- there is no such handler
  await sums.call('subtract', 1);
  // @ts-expect-error -- the input is a number
  await sums.send('add', '1');
  // @ts-expect-error -- and is needed
  await sums.call('add');
  // @ts-expect-error -- the data has a start
  await runtime.launch<typeof definition>('sums', 'sums.kernel', { data: {} });
  // @ts-expect-error -- it may be the fallback's null
  const text: string = await spare.call('shout', 'a');
  return [results, shouted, text, await untyped.call('whatever', { any: 1 })];
}

const counter = defineKernel({
  handlers: {
    async *count(_, to: number) {
      yield to;
      return 'done';
    },
  },
});
export async function yielding() {
  const runtime = createKernelRuntime({ orchestrator: createOrchestrator() });
  const counting = await runtime.launch('counter', counter, { isolation: 'inline' });
  for await (const item of streamFrom(counting, 'count', 3)) item.toFixed();
  (await counting.call('count', 3)).toUpperCase();
  // @ts-expect-error -- it takes a number
  streamFrom(counting, 'count', 'three');
}
