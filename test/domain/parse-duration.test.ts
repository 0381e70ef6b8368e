import { ConfigurationError, parseDuration } from 'holdfast/domain';

describe('parseDuration', () => {
  it.each([
    ['250ms', 250],
    ['1.1s', 1100],
    ['0s', 0],
    ['1d', 86_400_000],
  ])('reads %p as %p milliseconds', (text, milliseconds) => {
    expect(parseDuration(text)).toBe(milliseconds);
  });

  it.each(['2 secs', '2000', '-1s', '', undefined])('refuses %p, and says what a duration is', (text) => {
    expect(() => parseDuration(text)).toThrow(ConfigurationError);
    expect(() => parseDuration(text)).toThrow(`a string such as '250ms'`);
  });
});
