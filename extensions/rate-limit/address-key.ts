import ipaddr from 'ipaddr.js';
import { isIP } from 'node:net';

/** Some proxies report the client's port as well. */
const WITH_PORT = /^(?:\[(.+)\](?::\d+)?|([\d.]+):\d+)$/;

/** What counts as one client: an IPv4 address, or an IPv6 network, whose owner can pick any address within it. */
export function addressKey(remoteAddress: string | null, ipv6Prefix: number): string {
  const text = (remoteAddress ?? '').replace(WITH_PORT, '$1$2').replace(/%.*/, '');
  // A forwarding header can hold any text. All clients whose address is unreadable share one allowance.
  if (!isIP(text) || !ipaddr.isValid(text)) return 'unknown';
  const address = ipaddr.process(text);
  return String(address.kind() === 'ipv4' ? address : ipaddr.IPv6.networkAddressFromCIDR(`${text}/${ipv6Prefix}`));
}
