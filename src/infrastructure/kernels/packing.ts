import { deserialize, serialize } from 'node:v8';

/** In V8's format, which every later version of Node reads. */
export const pack = (value: unknown): string => serialize(value).toString('base64');

export const unpack = (text: string): unknown => deserialize(Buffer.from(text, 'base64'));
