import { BackoffDelays } from '../../../domain/backoff-delay';
import { UNKNOWN } from '../../../domain/classification';
import { InfrastructureError } from '../../../domain/errors';
import type { ConnectionState } from '../../../domain/events';
import { handlesError, UNDISTURBED } from '../../../domain/failure-table';
import type { ReconnectPolicy } from '../../../domain/policies/reconnect';
import type { StrategyContext, StrategyEnvironment } from '../../calls/contract/strategy';
import { timeLimited } from '../../calls/contract/time-limited';
import { comesFrom } from '../../calls/execution/holding';
import { runHeld } from '../../calls/execution/nested-calls';
import { Holder } from '../../calls/execution/wait-graph';
import type { Timer } from '../../ports/clock';
import type { Runtime } from '../../ports/runtime';
import type { PolicyState, StateId } from '../../ports/store';
import { SharedRun } from '../shared-run';

/** What is known of one connection, and the one reconnection that its callers share. */
export class Connection implements PolicyState<object> {
  state: ConnectionState = 'connected';
  /** Counts reconnections, so that a late error from an old connection does not tear down the new one. */
  generation = 0;
  /** Calls whose work is running. */
  users = 0;
  private reconnection: SharedRun | undefined = undefined;
  private pause: Timer | undefined = undefined;

  constructor(
    readonly id: StateId,
    private readonly environment: StrategyEnvironment,
    private readonly runtime: Runtime,
  ) {}

  /** Notes that work which began in the given generation met a connection error. */
  broke(generation: number): void {
    if (generation === this.generation && this.state === 'connected') this.enter('disconnected');
  }

  /** Resolves once it is connected, starting a reconnection if none is under way. */
  restore(policy: ReconnectPolicy, context: StrategyContext): Promise<unknown> {
    if (this.state === 'connected' || context.cancellation !== undefined) return Promise.resolve();
    // A call that `connect` itself makes goes ahead without the connection being restored.
    if (this.reconnection !== undefined)
      return comesFrom(context, this.reconnection.holder)
        ? Promise.resolve()
        : this.reconnection.join(context, () => undefined);

    // A try that is under way goes on without callers: they may all have less time than connecting takes.
    this.reconnection = new SharedRun(
      'reconnection of',
      this.id.name,
      new Holder(this.runtime, undefined, undefined),
      () => {
        if (this.pause !== undefined) this.end('disconnected', undefined);
        return false;
      },
    );
    const joined = this.reconnection.join(context);
    this.enter('reconnecting');
    this.runtime.withoutAmbient(() => this.tryToConnect(policy, 1, new BackoffDelays()));
    return joined;
  }

  isIdle(): boolean {
    return this.state !== 'reconnecting' && this.users === 0;
  }

  reconfigure(): void {
    // It has no settings: a reconnection follows the policy of the call that started it.
  }

  private tryToConnect(policy: ReconnectPolicy, attempt: number, delays: BackoffDelays): void {
    const { clock, random, meanings } = this.environment;
    this.pause = undefined;
    this.connect(policy, attempt).then(
      () => this.end('connected', undefined),
      (error: unknown) => {
        const meaning = meanings.applyTo(policy) ? meanings.of(error) : UNKNOWN;
        const goesOn = attempt < policy.maxAttempts && handlesError('retry', {}, error, UNDISTURBED, meaning);
        if (!goesOn || this.reconnection?.callers === 0) return this.end('disconnected', error);
        const delayMs = delays.next(policy.backoff, random);
        this.pause = clock.setTimer(delayMs, () => this.tryToConnect(policy, attempt + 1, delays), {
          lasting: true,
        });
      },
    );
  }

  private connect(
    { connect, connectTimeout: timeoutMs }: ReconnectPolicy,
    attempt: number,
  ): Promise<unknown> {
    const { name: policyName, partition } = this.id;
    return timeLimited(this.environment.clock, { policyName, timeoutMs }, (signal) =>
      runHeld(this.reconnection?.holder, undefined, undefined, () => connect({ signal, attempt, partition })),
    );
  }

  private end(state: 'connected' | 'disconnected', cause: unknown): void {
    const { reconnection } = this;
    const { name: policyName } = this.id;
    this.pause?.cancel();
    this.reconnection = this.pause = undefined;
    if (state === 'connected') {
      this.generation++;
      this.environment.count('reconnections');
      reconnection?.settle({ status: 'fulfilled', value: undefined });
    } else {
      const reason = new InfrastructureError(`Could not reconnect "${policyName}"`, { policyName, cause });
      reconnection?.settle({ status: 'rejected', reason });
    }
    this.enter(state);
  }

  private enter(to: ConnectionState): void {
    const { state: from } = this;
    const { name, partition } = this.id;
    this.state = to;
    this.environment.emit({ type: 'connectionChange', name, partition, from, to });
  }
}
