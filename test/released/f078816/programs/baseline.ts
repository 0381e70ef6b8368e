// A baseline that the release's benchmark saved.
import { check, has } from '../support/check';

const reader: { readBaseline(file: string): unknown } = require(process.env.BASELINE_READER ?? '');

check('the baseline opens whole', async () => {
  has(await reader.readBaseline('baseline.json'), {
    machine: 'Node 20.20.2, 2 cores of AMD EPYC',
    scores: {
      'heap after distinct partitions': 1.0014148007383765,
      'heap after distinct keys': 0.9150031986934001,
      'heap after distinct names': 0.9960366217115256,
    },
  });
});
