import type { Classification } from '../../../../domain/classification';

/** What messages mean, for errors that have no code. The first pattern that matches decides. */
export type Wording = readonly (readonly [Classification, RegExp])[];

export function meaningOfWords(wording: Wording, text: string): Classification | undefined {
  return wording.find(([, pattern]) => pattern.test(text))?.[0];
}

const LONGEST_ENDING = 400;

/** The end of a message. Knex and Prisma put the query first, however long it is. */
export function endOf(message: unknown): string {
  return typeof message === 'string' ? message.slice(-LONGEST_ENDING) : '';
}
