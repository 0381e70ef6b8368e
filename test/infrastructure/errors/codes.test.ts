import { createErrorClassifier, isConnectionError } from 'holdfast';

const { classify } = createErrorClassifier();

describe('an error of a connection or a database', () => {
  const kindsOf = (error) => {
    const { kind, didNotApply = false } = classify(error);
    return [isConnectionError(error), didNotApply, kind === 'outage'];
  };

  it.each([
    [
      'ECONNREFUSED ENOTFOUND EAI_AGAIN UND_ERR_CONNECT_TIMEOUT ER_CON_COUNT_ERROR 08001 08004 53300 57P03',
      [true, true, true],
    ],
    [
      'ECONNRESET ECONNABORTED EPIPE ETIMEDOUT ENOTCONN EHOSTUNREACH ENETUNREACH ENETDOWN ERR_SOCKET_CLOSED',
      [true, false, true],
    ],
    ['UND_ERR_SOCKET PROTOCOL_CONNECTION_LOST 08000 08003 08006 08S01 57P01 57P02', [true, false, true]],
    ['40001 40P01 ER_LOCK_DEADLOCK P2034', [false, true, false]],
    ['53100 57014 58030', [false, false, true]],
    ['23505 54000 153100 531000 531', [false, false, false]],
  ])('is known by the codes %s', (codes, kinds) => {
    for (const code of codes.split(' ')) expect([code, kindsOf({ code })]).toEqual([code, kinds]);
  });

  it('is known by how its message begins, and through eight wrappings', () => {
    const wrapped = (depth) =>
      depth === 0
        ? { code: 'EPIPE' }
        : { [['cause', 'driverError', 'original'][depth % 3]]: wrapped(depth - 1) };
    const errors = [
      new Error('Connection terminated early'),
      wrapped(8),
      wrapped(9),
      new Error('No Connection closed'),
      { message: ['Connection closed'] },
    ];
    expect([errors.map(isConnectionError), classify({ code: 53100 }).kind === 'outage']).toEqual([
      [true, true, false, false, false],
      false,
    ]);
  });
});
