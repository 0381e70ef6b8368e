import { ConfigurationError } from 'holdfast';

/** Expects `attempt(bound)` to work, and `attempt(bound + 1)` to give a `ConfigurationError` with this message. */
export async function expectBound(bound, attempt, message) {
  await attempt(bound);
  const past = (async () => void (await attempt(bound + 1)))();
  await expect(past).rejects.toThrow(ConfigurationError);
  await expect(past).rejects.toThrow(message);
}
