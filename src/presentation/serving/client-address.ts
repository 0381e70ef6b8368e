import { isIPv6 } from 'node:net';

/** The client that an address stands for. Whoever has one IPv6 address has its whole /64. */
export function clientAt(address: string | undefined): string | undefined {
  if (!address?.includes(':')) return address;
  const [, bracketed, withPort] = /^\[(.+)\](?::\d+)?$|^([\d.]+):\d+$/.exec(address) ?? [];
  // A zone, as in fe80::1%eth0, names an interface of ours and may hold anything.
  const host = (bracketed ?? withPort ?? address).replace(/%.*/s, '');
  if (!isIPv6(host)) return host;
  const [, mapped] = /^::ffff:([\d.]+)$/i.exec(host) ?? [];
  if (mapped !== undefined) return mapped;
  const [head = [], tail = []] = host.split('::').map((half) => (half === '' ? [] : half.split(':')));
  const groups = [...head, ...Array<string>(8 - head.length - tail.length).fill('0'), ...tail];
  return `${groups
    .slice(0, 4)
    .map((group) => parseInt(group, 16).toString(16))
    .join(':')}::/64`;
}
