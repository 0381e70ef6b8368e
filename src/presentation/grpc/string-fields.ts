// Written out, since messages of a few strings do not justify a protobuf library.
const LENGTH_DELIMITED = 2;

/** The strings of a message, by the numbers of their fields. It skips the other fields, which a later version may add. */
export function readStrings(bytes: Buffer): Map<number, string> {
  let offset = 0;
  const varint = (): number => {
    for (let value = 0, scale = 1; ; scale *= 128) {
      const byte = bytes.readUInt8(offset++);
      value += (byte & 127) * scale;
      if (byte < 128) return value;
    }
  };
  /** By wire type: how many bytes of a field are left to skip. */
  const lengths: Partial<Record<number, () => number>> = {
    0: () => (varint(), 0),
    1: () => 8,
    2: varint,
    5: () => 4,
  };
  const strings = new Map<number, string>();
  while (offset < bytes.length) {
    const tag = varint();
    const length = lengths[tag % 8]?.() ?? NaN;
    if (!(offset + length <= bytes.length)) throw new RangeError('This is not a protobuf message');
    if (tag % 8 === LENGTH_DELIMITED && tag < 128)
      strings.set(tag >> 3, bytes.toString('utf8', offset, offset + length));
    offset += length;
  }
  return strings;
}

export function writeString(field: number, text: string): Buffer {
  const head = [(field << 3) | LENGTH_DELIMITED];
  let length = Buffer.byteLength(text);
  for (; length > 127; length >>>= 7) head.push((length & 127) | 128);
  return Buffer.concat([Buffer.from([...head, length]), Buffer.from(text)]);
}
