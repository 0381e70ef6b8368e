import { check, duration } from './options/rules';

/** The milliseconds in a text such as `'250ms'` or `'1.5s'`. Any other text is a `ConfigurationError`. */
export function parseDuration(text: string): number {
  return check(`parseDuration's argument`, duration, text);
}
