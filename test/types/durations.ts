// Compiled, never run: where a plain string may stand for a duration.
import { parseDuration, policies, timeout, type Duration, type TimeoutPolicy } from 'holdfast';
import * as domain from 'holdfast/domain';

declare const text: string;
declare const rightOrWrong: '2s' | '2 secs';

typeOf(policies.timeout(process.env.TIMEOUT ?? '2s')).is<TimeoutPolicy>();
policies.timeout(process.env.TIMEOUT ?? 2000);
policies.timeout(({ attempt }) => (attempt > 1 ? '2s' : '1s'));
policies.timeout({ duration: parseDuration(text), cancel: false });
typeOf(domain.parseDuration(text)).is<number>();
export const forwarded = (...given: Parameters<typeof policies.timeout>) => policies.timeout(...given);
forwarded({ duration: '1s' });

// @ts-expect-error a literal is still checked
policies.timeout('2 secs');
// @ts-expect-error so is each of several
policies.timeout(rightOrWrong);
// @ts-expect-error the variable may be unset
policies.timeout(process.env.TIMEOUT);
// @ts-expect-error elsewhere, a string goes through parseDuration
export const duration: Duration = text;

export class Search {
  @timeout(process.env.TIMEOUT ?? '2s')
  async configured() {}

  // @ts-expect-error a literal is still checked
  @timeout('2 secs')
  async misspelt() {}
}
