import { deserialize, serialize } from 'node:v8';
import { copy } from '../platform';

/** In V8's format, which every later version of Node reads. */
export const pack = (value: unknown): string => serialize(value).toString('base64');

/** As a copy, since V8 gives typed arrays as views on the text's bytes, which may lie in Node's pool. */
export const unpack = (text: string): unknown => copy(deserialize(Buffer.from(text, 'base64')));
