import type { ErrorRecogniser } from '../../recogniser';
import { sql } from './sql';

export const DATA_STORES: readonly ErrorRecogniser[] = [sql];
