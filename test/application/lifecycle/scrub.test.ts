import { scrub, scrubText } from '../../../src/application/lifecycle/health/scrub';
import { times } from '../../support/harness';

describe(`a check's details`, () => {
  it('keep plain data, and lose functions, bytes and the messages of errors', () => {
    const plain = { up: true, lag: 1.5, none: null, list: ['a', 2], message: 'pong' };
    expect(
      scrub({
        ...plain,
        big: 7n,
        at: new Date(0),
        act() {},
        bytes: Buffer.of(1),
        error: new TypeError('secret'),
      }),
    ).toEqual({
      ...plain,
      big: '7',
      at: '1970-01-01T00:00:00.000Z',
      bytes: '[hidden]',
      error: 'TypeError',
    });
  });

  it('are cut at 3 levels, 20 members and 200 characters', () => {
    const many = times(21, (index) => index);
    expect(scrub([[[1, []]]])).toEqual([[[1, '[hidden]']]]);
    expect([scrub(many).length, Object.keys(scrub({ ...many })).length]).toEqual([20, 20]);
    expect([350, 400].map((length) => scrubText(`${'x'.repeat(length)}://`))).toEqual([
      '[hidden]',
      'x'.repeat(200),
    ]);
  });

  it.each(['apiKey', 'connectionString', 'connection_string', 'pwd'])('hide what is under %s', (key) =>
    expect(scrub({ [key]: 1, keys: 2 })).toEqual({ [key]: '[hidden]', keys: 2 }),
  );

  it.each([
    'user:secret@host',
    'pass=1',
    'passwd: 1',
    'password" = 1',
    'auth=1',
    'authorization: 1',
    'credential=1',
    'credentials=1',
    'Bearer x',
    'failed\nat main',
    'failed\n    at main',
  ])('hide %j', (text) => expect(scrubText(text)).toBe('[hidden]'));

  it.each(['lag: 5 @ noon', 'keyspace: 5', 'basics', 'look\nwhat at once'])('show %j', (text) =>
    expect(scrubText(text)).toBe(text),
  );
});
