import { createHash } from 'node:crypto';
import { isIPv6 } from 'node:net';

/** The first 96 bits of the addresses whose last 32 are an IPv4 client: mapped ones, and those behind NAT64. */
const HOLDING_IPV4 = ['0:0:0:0:0:ffff', '64:ff9b:0:0:0:0'];

/** A client may choose its own name, and each partition keeps one. */
const MAX_CLIENT_LENGTH = 64;

export function partitionFor(client: string): string {
  return client.length > MAX_CLIENT_LENGTH ? createHash('sha256').update(client).digest('hex') : client;
}

/** The eight numbers of an IPv6 address. */
function groupsOf(host: string): number[] {
  const numbersIn = (group: string): number[] => {
    if (!group.includes('.')) return [parseInt(group, 16)];
    const [a = 0, b = 0, c = 0, d = 0] = group.split('.').map(Number);
    return [a * 256 + b, c * 256 + d];
  };
  const [head = [], tail = []] = host
    .split('::')
    .map((half) => (half === '' ? [] : half.split(':').flatMap(numbersIn)));
  return [...head, ...Array<number>(8 - head.length - tail.length).fill(0), ...tail];
}

/** The client that an address stands for. Whoever has one IPv6 address has its whole /64. */
export function clientAt(address: string | undefined): string | undefined {
  if (!address?.includes(':')) return address;
  // How a server that listens on both protocols sees every IPv4 client.
  const [, mapped] = /^::ffff:(\d+\.\d+\.\d+\.\d+)$/.exec(address) ?? [];
  if (mapped !== undefined) return mapped;
  const [, bracketed, withPort] = /^\[(.+)\](?::\d+)?$|^([\d.]+):\d+$/.exec(address) ?? [];
  // A zone, as in fe80::1%eth0, names an interface of ours and may hold anything.
  const host = (bracketed ?? withPort ?? address).replace(/%.*/s, '');
  if (!isIPv6(host)) return host;
  const groups = groupsOf(host);
  const first = (count: number): string =>
    groups
      .slice(0, count)
      .map((group) => group.toString(16))
      .join(':');
  if (!HOLDING_IPV4.includes(first(6))) return `${first(4)}::/64`;
  return groups
    .slice(6)
    .flatMap((group) => [group >> 8, group & 255])
    .join('.');
}
