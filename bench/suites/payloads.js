// Other sizes and alphabets. Each runs on both transports, because one peer has no WebSocket.
import { aheadOfRivals, everyServer } from './contenders.js';

const PAYLOADS = [
  { name: '10b', about: '10 bytes', bytes: 10, sessions: 500, burst: 10 },
  { name: '10kb', about: '10 KB', bytes: 10_000, sessions: 200, burst: 5 },
  // A second holds a dozen of these rounds, too few to meet a full collection.
  { name: '500kb', about: '500 KB', bytes: 500_000, sessions: 50, burst: 1, seconds: 4 },
  { name: 'unicode', about: 'non-ASCII text', alphabet: 'Grüße, мир, 世界 🌍 ', sessions: 500, burst: 10 },
];

function payloadCase({ name, about, seconds = 1, ...scenario }, transport, suffix) {
  const clients = transport === 'websocket' ? 'sockets' : 'long-polling clients';
  return {
    name: `${name}${suffix}`,
    about: `${about} to ${scenario.sessions} ${clients}, ${scenario.burst} a round`,
    defaults: { seconds, warmup: seconds },
    contenders: everyServer('rounds', { ...scenario, transport, channels: 1 }),
    targets: aheadOfRivals(transport),
  };
}

export default PAYLOADS.flatMap((payload) => [
  payloadCase(payload, 'websocket', ''),
  payloadCase(payload, 'longPolling', '-polling'),
]);
