import { defineRecord } from 'holdfast/kernels';

const Row = defineRecord({
  id: 1,
  fields: { name: 'string(8)', tags: 'string(4)[2]', sums: 'i64[2]', at: 'f32[3]' },
});

export const row: { name: string; tags: string[]; sums: bigint[]; at: number[] } = Row.decode(
  new Uint8Array(Row.size),
);

// @ts-expect-error -- the sums are bigints
Row.encode({ ...row, sums: [1, 2] });
// @ts-expect-error -- a string needs its size
defineRecord({ id: 2, fields: { name: 'string' } });
