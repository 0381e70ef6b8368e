import { MISTAKE, type ErrorRecogniser } from '../recogniser';

/** zod 3 and 4. The same value fails the same schema again. */
export const validation: ErrorRecogniser = ({ name, issues }) =>
  (name === 'ZodError' || name === '$ZodError') && Array.isArray(issues) ? MISTAKE : undefined;
