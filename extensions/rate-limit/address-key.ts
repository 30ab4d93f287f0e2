import { isIPv4, isIPv6 } from 'node:net';

/** Some proxies report the client's port as well. */
const WITH_PORT = /^(?:\[(.+)\](?::\d+)?|([\d.]+):\d+)$/;
const IPV4_IN_IPV6 = 0xffffn;

/** What counts as one client: an IPv4 address, or an IPv6 network, whose owner can pick any address within it. */
export function addressKey(remoteAddress: string | null, ipv6Prefix: number): string {
  const address = (remoteAddress ?? '').replace(WITH_PORT, '$1$2').replace(/%.*/, '');
  if (isIPv4(address)) return address;
  // Whatever else a forwarding header may hold shares one allowance.
  if (!isIPv6(address)) return 'unknown';
  const bits = bitsOf(address);
  if (bits >> 32n === IPV4_IN_IPV6) return [24n, 16n, 8n, 0n].map((shift) => (bits >> shift) & 255n).join('.');
  return (bits >> BigInt(128 - ipv6Prefix)).toString(16);
}

function bitsOf(ipv6: string): bigint {
  // A URL spells it in hexadecimal groups only.
  const halves = new URL(`http://[${ipv6}]`).hostname.slice(1, -1).split('::');
  const [head = '', tail = ''] = halves.map((half) =>
    half
      .split(':')
      .map((group) => group.padStart(4, '0'))
      .join(''),
  );
  return BigInt(`0x${head}${tail.padStart(32 - head.length, '0')}`);
}
