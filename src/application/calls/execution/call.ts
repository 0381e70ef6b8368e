import {
  CALL_OPTIONS,
  PRIORITY,
  readCallOptions,
  signalRule,
  type CallOptions,
} from '../../../domain/call-options';
import { ClockDeadline, earlierOf, timeLeft, type Deadline } from '../../../domain/deadline';
import type { Work } from '../../../domain/execution-context';
import { UNNAMED } from '../../../domain/names';
import { invalid, unknownOption } from '../../../domain/options/complaints';
import { anyText, check, duration, flag, text, wholeNumber } from '../../../domain/options/rules';
import type { TimerOptions } from '../../ports/clock';
import type { Runtime } from '../../ports/runtime';
import { METHOD, SETUP, type CallSetup } from '../contract/call-setup';
import type { Reporter } from '../contract/integration';
import type { AskedWait, CallDetails, StrategyContext } from '../contract/strategy';
import type { Canceller } from './canceller';
import type { Holder } from './wait-graph';

const cost = wholeNumber(0);
const priority = wholeNumber(PRIORITY.lowest, PRIORITY.critical);

/** One call: its work, and its options after checking. They are copied, so the caller may reuse the object. */
export class Call implements CallDetails {
  /** The caller's signal, and the operation's own if it has one too. */
  signals: readonly AbortSignal[] | undefined = undefined;
  deadline: Deadline | undefined = undefined;
  key: string | undefined = undefined;
  partition: string | undefined = undefined;
  cost = 1;
  priority: number = PRIORITY.normal;
  idempotent = true;
  keyScope = UNNAMED;
  loadOrder = 0;
  sharedSince: number | undefined = undefined;
  askedWait: AskedWait | undefined = undefined;
  latestMeaning: CallDetails['latestMeaning'] = undefined;
  /** As they were given: they are checked when the plan is looked for. */
  overrides: Pick<CallOptions, 'timeout' | 'retry'> | undefined = undefined;
  /** The number of the latest attempt. */
  attempts = 1;
  /** What the deadline will cut off, innermost last. */
  deadlineGuards: (() => void)[] | undefined = undefined;
  setup: (CallSetup & { readonly canceller?: Canceller }) | undefined = undefined;
  onEvent: CallSetup['onEvent'] = undefined;
  timerOptions: TimerOptions | undefined = undefined;
  isCutShort = false;
  /** Whether time can have passed since it began. */
  hasYielded = false;
  /** How many contexts it has had. */
  contexts = 0;
  /** What aborts the signals that its work has read, each with its context. */
  aborts: readonly (readonly [StrategyContext, () => void])[] | undefined = undefined;
  /** The work that it was made in, as far as that is known and holds something. It may not be awaiting this call. */
  madeIn: Holder | undefined = undefined;
  /** Set while it begins, if holding work may be about to await it. */
  tracer: Runtime | undefined = undefined;
  /** Stands for all of it, if it holds or waits from the start, or is known to be made in holding work. */
  whole: Holder | undefined = undefined;
  private visited: object[] | undefined = undefined;

  constructor(
    readonly host: Reporter,
    public name: string,
    public work: Work<unknown>,
  ) {}

  apply(given: CallOptions | undefined): void {
    if (given === undefined) return;
    const options = readCallOptions(given);
    this.setup ??= (given as { [SETUP]?: CallSetup })[SETUP] ?? (given as { [METHOD]?: CallSetup })[METHOD];
    this.onEvent = this.setup?.onEvent;
    // This runs on every call, so the two commonest options skip their rules, and the rest go through a switch.
    for (const key in options) {
      const value = options[key];
      if (typeof value === 'string' && value !== '' && key === 'name') this.name = value;
      else if (typeof value === 'string' && key === 'key') this.key = value;
      else if (value !== undefined) this.set(key, value);
    }
  }

  isFirstUse(state: object): boolean {
    if (this.visited?.includes(state)) return false;
    this.visited = [...(this.visited ?? []), state];
    return true;
  }

  /** The same call without its caller's signal and deadline. */
  detached(): Call {
    // Field by field, since `Object.assign` took a sixth of a coalesced call's time.
    const copy = new Call(this.host, this.name, this.work);
    copy.key = this.key;
    copy.partition = this.partition;
    copy.cost = this.cost;
    copy.priority = this.priority;
    copy.idempotent = this.idempotent;
    copy.keyScope = this.keyScope;
    copy.loadOrder = this.loadOrder;
    copy.sharedSince = this.sharedSince;
    copy.askedWait = this.askedWait;
    copy.latestMeaning = this.latestMeaning;
    copy.overrides = this.overrides;
    copy.attempts = this.attempts;
    copy.setup = this.setup;
    copy.onEvent = this.onEvent;
    copy.isCutShort = this.isCutShort;
    copy.madeIn = this.madeIn;
    copy.visited = this.visited;
    copy.hasYielded = true;
    return copy;
  }

  private set(key: string, value: unknown): void {
    switch (key) {
      case 'name':
        this.name = check('options.name', text, value);
        break;
      case 'signal':
        if (value !== null)
          this.signals = [...(this.signals ?? []), check('options.signal', signalRule, value)];
        break;
      case 'deadline':
        this.deadline = earlierOf(this.deadline, this.readDeadline('options.deadline', value));
        break;
      case 'idempotent':
        this.idempotent = check('options.idempotent', flag, value);
        break;
      case 'key':
        this.key = check('options.key', anyText, value);
        break;
      case 'partition':
        this.partition = check('options.partition', text, value);
        break;
      case 'cost':
        this.cost = check('options.cost', cost, value);
        break;
      case 'priority':
        this.priority = check('options.priority', priority, value);
        break;
      case 'unref':
        this.timerOptions = check('options.unref', flag, value) ? { background: true } : undefined;
        break;
      case 'timeout':
      case 'retry':
        this.overrides = { ...this.overrides, [key]: value };
        break;
      default:
        throw unknownOption('A call', key, CALL_OPTIONS);
    }
  }

  readDeadline(option: string, value: unknown): Deadline {
    const given = value as Partial<Deadline> | null;
    if (typeof given?.remaining === 'function' && timeLeft.read(given.remaining()) !== undefined)
      return given as Deadline;
    const milliseconds = timeLeft.read(value);
    if (milliseconds === undefined) throw invalid(option, `a Deadline or ${duration.expected}`, value);
    return new ClockDeadline(this.host.clock, this.host.clock.now() + milliseconds);
  }
}
