import type { ServerResponse } from 'node:http';
import { isFromHoldfast } from '../../serving/refusals';
import { sendAnswer } from './answer';
import { muted } from './muted-response';
import { answerTo, stateOf } from './request-state';

/** Error middleware for Express. It answers Holdfast's errors, and passes on all others. */
export function problemHandler(): (
  error: unknown,
  request: unknown,
  response: ServerResponse,
  next: (error: unknown) => void,
) => void {
  return (error, request, response, next) => {
    const state = stateOf(request);
    if (muted.has(response) || (response.destroyed && isFromHoldfast(error)))
      return state?.handler.seemsOver();
    const answer = answerTo(error, state);
    if (answer === undefined || response.headersSent) next(error);
    else sendAnswer(response, answer);
  };
}
