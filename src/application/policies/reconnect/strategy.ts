import type { ReconnectPolicy } from '../../../domain/policies/reconnect';
import { Connection } from './connection';
import { afterAskedWait } from '../../calls/execution/asked-wait';
import { FailureJudge } from '../failure-judge';
import type { Runtime } from '../../ports/runtime';
import type {
  StateSelector,
  Step,
  Strategy,
  StrategyContext,
  StrategyEnvironment,
} from '../../calls/contract/strategy';

export class ReconnectStrategy implements Strategy {
  private readonly connections: StateSelector<Connection>;
  private readonly judge: FailureJudge;

  constructor(
    private readonly policy: ReconnectPolicy,
    private readonly environment: StrategyEnvironment,
    private readonly runtime: Runtime,
  ) {
    this.judge = new FailureJudge('retry', policy, environment);
    this.connections = environment.state({}, (id) => new Connection(id, environment, runtime));
  }

  execute(next: Step, context: StrategyContext): Promise<unknown> {
    const connection = this.connectionFor(context);
    const use = (): Promise<unknown> =>
      this.use(connection, next, context, (error) => this.recover(connection, error, next, context));
    return connection.state === 'connected' ? use() : connection.restore(this.policy, context).then(use);
  }

  private connectionFor(context: StrategyContext): Connection {
    const connection = this.connections.for(context);
    if (!connection.id.overflow) return connection;
    // Past a bound, calls cannot share: theirs are different connections. Each looks after its own.
    const { environment, runtime } = this;
    const partition = this.policy.partitioned ? context.call.partition : undefined;
    return new Connection({ ...connection.id, name: environment.name, partition }, environment, runtime);
  }

  /** Runs the step, and hands a connection error to `broken`. */
  private use(
    connection: Connection,
    next: Step,
    context: StrategyContext,
    broken: (error: unknown) => Promise<unknown>,
  ): Promise<unknown> {
    const { generation } = connection;
    connection.users++;
    return next(context).then(
      (value) => {
        connection.users--;
        return value;
      },
      (error: unknown) => {
        connection.users--;
        if (context.cancellation !== undefined || !this.isBroken(error, context)) throw error;
        connection.broke(generation);
        return broken(error);
      },
    );
  }

  private isBroken(error: unknown, context: StrategyContext): boolean {
    const { judge, policy } = this;
    if (!judge.handlesError(error, context)) return false;
    return policy.handleError !== undefined || judge.meaningOf(error, context).connectionFailed === true;
  }

  private async recover(
    connection: Connection,
    error: unknown,
    next: Step,
    context: StrategyContext,
  ): Promise<unknown> {
    const { policy } = this;
    const mayRepeat = policy.retryCall && this.judge.mayRepeat(error, context);
    const restored = await connection.restore(policy, context).then(
      () => true,
      () => false,
    );
    if (!restored || !mayRepeat || context.cancellation !== undefined) throw error;
    const repeat = (): Promise<unknown> => {
      context.discard();
      this.environment.count('retryAttempts');
      return context
        .nextAttempt()
        .run((attempt) => this.use(connection, next, attempt, (again) => Promise.reject(again)));
    };
    return afterAskedWait(repeat, context, this.environment.clock);
  }
}
