import type { ErrorRecogniser } from '../../recogniser';

export const WEB_CLIENTS: readonly ErrorRecogniser[] = [];
