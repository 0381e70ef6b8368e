/** A request that is at fault. Its message is meant for the client. */
export class RequestFault extends Error {
  constructor(
    readonly status: 400 | 401 | 404 | 405 | 413 | 415 | 422,
    message: string,
    readonly code?: string,
  ) {
    super(message);
  }
}

export function parseJson(text: string): unknown {
  try {
    return JSON.parse(text.replace(/^\ufeff/, ''));
  } catch {
    throw new RequestFault(400, 'The request is not valid JSON.');
  }
}

export function tooLarge(maxBytes: number): RequestFault {
  return new RequestFault(413, `The request is larger than ${maxBytes} bytes.`);
}
