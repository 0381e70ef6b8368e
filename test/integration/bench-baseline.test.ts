import path from 'node:path';
import { readBaseline, regressions, saveBaseline } from '../../bench/baseline';
import { scratchFolders } from '../support/scratch';

const scratch = scratchFolders();
const cost = (ratio) => ({ row: { title: 'cost' }, ratio, figure: 500 });
const rate = (ratio) => ({ row: { title: 'rate', higherIsBetter: true }, ratio, figure: 500 });
const alone = (figure) => ({ row: { title: 'alone' }, ratio: NaN, figure });

describe(`the benchmark's baseline`, () => {
  it('shows the rows that have become worse than the tolerance allows, in either direction', () => {
    const file = path.join(scratch.folder(), 'baseline.json');
    saveBaseline(file, 'a machine', [cost(0.4), rate(5), alone(20)]);
    const against = (...results) => regressions(readBaseline(file), results, 0.25);
    expect(
      against(cost(0.5), rate(4), alone(25), cost(0.1), rate(50), { row: { title: 'new' }, ratio: 9 }),
    ).toEqual([]);
    expect(against(cost(0.51), rate(3.9), alone(26))).toEqual([
      'cost: 0.4 before, 0.51 now',
      'rate: 5 before, 3.9 now',
      'alone: 20 before, 26 now',
    ]);
  });

  it.each(['', '[]', '{"version":2,"scores":{}}', '{"version":1,"scores":{"cost":"1"}}'])(
    'is not %j',
    (text) => {
      expect(() => readBaseline(scratch.write('baseline.json', text))).toThrow(
        /^The baseline .* cannot be read/,
      );
    },
  );
});
