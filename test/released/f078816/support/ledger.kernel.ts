import { defineKernel, type KernelContext, type PhaseInput } from 'holdfast/kernels';
import { PermanentError } from 'holdfast';

export default defineKernel({
  init: (data: { opening: number }) => ({ opening: data.opening, balances: new Map<string, number>() }),
  checkpoint: (state) => ({ opening: state.opening, balances: [...state.balances] }),
  restore: (snapshot) => ({ opening: snapshot.opening, balances: new Map(snapshot.balances) }),
  handlers: {
    deposit(state, { account, amount }: { account: string; amount: number }) {
      const balance = (state.balances.get(account) ?? state.opening) + amount;
      state.balances.set(account, balance);
      return balance;
    },
    balance: (state, account: string) => state.balances.get(account),
    identity: (_state, _input: undefined, { name, replica, replicas, correlationId }: KernelContext) => ({
      name,
      replica,
      replicas,
      correlationId,
    }),
    ask: (_state, kernel: string, context: KernelContext) => context.call(kernel, 'balance', 'ada'),
    phase: (_state, { input }: PhaseInput<number>, context: KernelContext) => input + context.replica,
    refuse() {
      throw new PermanentError('refused');
    },
  },
});
