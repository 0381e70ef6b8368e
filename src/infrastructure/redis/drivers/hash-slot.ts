const SLOTS = 16_384;

const CRC16 = Uint16Array.from({ length: 256 }, (_, byte) => {
  let crc = byte << 8;
  for (let bit = 0; bit < 8; bit++) crc = crc & 0x8000 ? (crc << 1) ^ 0x1021 : crc << 1;
  return crc;
});

/** `bytes` has a character for each byte. */
function slotOf(bytes: string): number {
  let crc = 0;
  for (let at = 0; at < bytes.length; at++)
    crc = ((crc << 8) & 0xffff) ^ (CRC16[(crc >> 8) ^ bytes.charCodeAt(at)] ?? 0);
  return crc % SLOTS;
}

/** Gives the hash slot of a tag's keys in a Cluster. Braces in the client's own key prefix come first, and decide for all. */
export function slotsUnder(keyPrefix: string | Buffer = ''): (tag: string) => number {
  const fixed = /^[^{]*\{([^}]+)\}/.exec(Buffer.from(keyPrefix).toString('latin1'))?.[1];
  return (tag) => slotOf(fixed ?? tag);
}
