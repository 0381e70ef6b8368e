import { defineKernel } from 'holdfast/kernels';

export interface Payment {
  readonly card: string;
  readonly amount: number;
  readonly note: string;
  /** The merchant's own rule for suspicious notes. Nobody has checked how long it can take. */
  readonly pattern: string;
}

export default defineKernel({
  init: () => ({ spentByCard: new Map<string, number>() }),
  checkpoint: ({ spentByCard }) => [...spentByCard],
  restore: (entries) => ({ spentByCard: new Map(entries) }),
  handlers: {
    score({ spentByCard }, { card, amount, note, pattern }: Payment) {
      const isSuspicious = new RegExp(pattern).test(note);
      const spent = (spentByCard.get(card) ?? 0) + amount;
      spentByCard.set(card, spent);
      return { spent, verdict: isSuspicious || spent > 1000 ? 'review' : 'accept' };
    },
  },
});
