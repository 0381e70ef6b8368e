import { WaitQueue } from '../../../src/domain/collections/wait-queue';

describe('a wait queue', () => {
  it('has no ends while it is empty', () => {
    const queue = new WaitQueue();
    expect([queue.first, queue.last, queue.oldestOfLowest, queue.equalsOfFirst(1)]).toEqual([
      undefined,
      undefined,
      undefined,
      [],
    ]);
  });

  it('knows the cost ahead of a priority, and the equals that follow its first', () => {
    const queue = new WaitQueue();
    const members = [
      [1, 16],
      [5, 1],
      [5, 1],
      [5, 1],
      [5, 2],
      [5, 1],
      [3, 8],
      [1, 32],
    ].map(([priority, cost], id) => ({ id, priority, cost }));
    const places = members.map((member) => queue.add(member));
    const followers = (count) => queue.equalsOfFirst(count).map(({ id }) => id);
    expect([followers(0), followers(1), followers(9)]).toEqual([[], [2], [2, 3]]);
    places[2].stop();
    expect([6, 5, 3, 0].map((priority) => queue.costAheadOf(priority))).toEqual([0, 5, 13, 61]);
    expect([queue.first.id, queue.oldestOfLowest.id, queue.last.id]).toEqual([1, 0, 7]);
  });
});
