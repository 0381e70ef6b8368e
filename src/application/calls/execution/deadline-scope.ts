import { earlierOf } from '../../../domain/deadline';
import type { Runtime } from '../../ports/runtime';
import { Call } from './call';
import { runCall, runWork } from './run-call';

/** Runs a call's work so that every call made inside it inherits its deadline. */
export function runDeadlineScope(scope: Call, runtime: Runtime): Promise<unknown> {
  inheritDeadline(scope, runtime);
  return runCall(scope, {
    recovers: false,
    first: (context) => runtime.runWithAmbient(scope, () => runWork(context)),
  });
}

/** Bounds a call by the deadline of the scope that it is made in, if there is one. */
export function inheritDeadline(call: Call, runtime: Runtime): void {
  const scope = runtime.ambient();
  if (!(scope instanceof Call)) return;
  call.deadline = earlierOf(call.deadline, scope.deadline);
  // The call ends at the same instant as the scope. An empty guard gives what follows from that a turn to answer.
  scope.deadlineGuards ??= [() => undefined];
}
