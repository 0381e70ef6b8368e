// What the ORMs throw themselves. The classifier finds a driver's error inside theirs.
import { meanings, MISTAKE, NEVER_CONNECTED, OUTAGE, textOf, type ErrorRecogniser } from '../../recogniser';
import { NEVER_SENT } from './never-sent';

const SEQUELIZE = meanings(
  [NEVER_SENT, ['SequelizeConnectionAcquireTimeoutError']],
  [
    MISTAKE,
    [
      'SequelizeValidationError',
      'SequelizeUniqueConstraintError',
      'SequelizeForeignKeyConstraintError',
      'SequelizeExclusionConstraintError',
      'SequelizeEmptyResultError',
      'SequelizeEagerLoadingError',
      // Like a 409: the version that the caller holds stays out of date.
      'SequelizeOptimisticLockError',
    ],
  ],
);
const WHILE_CONNECTING = /^Sequelize(Connection(Refused|TimedOut)?|HostNot(Found|Reachable))Error$/;

export const sequelize: ErrorRecogniser = ({ name, original }, classify) => {
  if (!WHILE_CONNECTING.test(textOf(name))) return SEQUELIZE.get(name);
  const underneath = classify(original);
  return underneath.kind === 'outage' ? NEVER_CONNECTED : underneath;
};

export const knex: ErrorRecogniser = ({ name, message }) => {
  const text = textOf(message);
  if (name === 'KnexTimeoutError') return text.startsWith('Knex: Timeout acquiring') ? NEVER_SENT : OUTAGE;
  return text.startsWith('Undefined binding(s) detected when compiling') ? MISTAKE : undefined;
};

/** By their words, since TypeORM takes an error's name from its class, which a minifier renames. */
const TYPEORM_MISTAKE =
  /^(Could not find any entity of type "|The optimistic lock on entity |Property ".+" was not found in ")/;

export const typeorm: ErrorRecogniser = ({ message }) =>
  TYPEORM_MISTAKE.test(textOf(message)) ? MISTAKE : undefined;

/** `tx.rollback()`, which the caller meant. */
export const drizzle: ErrorRecogniser = ({ name, message }) =>
  name === 'DrizzleError' && message === 'Rollback' ? MISTAKE : undefined;
