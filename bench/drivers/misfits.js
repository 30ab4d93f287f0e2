// Clients that come and go, well or badly. Each resolves when the server is done with it, or it has left.
import { setTimeout as sleep } from 'node:timers/promises';
import { openClient } from './clients.js';
import { openWebSocket, textFrame } from './wire.js';

/** Busy enough that a client which takes nothing from it soon passes the limit on queued bytes. */
export const HEAVY_CHANNEL = '/soak/heavy';
const PATIENCE_MS = 30_000;

let visitors = 0;

/** Subscribes to a channel of its own and uses it, so that channels come and go too. */
async function visit(server) {
  const visitor = visitors++;
  const channel = `/soak/room/${visitor}`;
  const transport = visitor % 3 === 0 ? 'longPolling' : 'websocket';
  const client = await openClient(server, { transport, channel, onPayload() {} });
  if (transport === 'websocket') client.publish(channel, ['hello']);
  await sleep(100 + (visitor % 10) * 100);
  return client;
}

export async function leave(server) {
  const client = await visit(server);
  await client.disconnect();
}

export async function vanish(server) {
  const { socket } = await visit(server);
  socket.resetAndDestroy();
}

/** Keeps its session alive with a connect every second, so that only a limit can end it. */
async function freeload(server, { ack, reading }) {
  let welcome;
  let ended = false;
  const handshaken = new Promise((resolve) => (welcome = resolve));
  const socket = await openWebSocket(new URL(server.url), (payload) => {
    if (payload.includes('/meta/handshake')) welcome(JSON.parse(payload)[0]);
    ended ||= payload.includes('"402:');
  });
  const send = (message) => socket.write(textFrame(JSON.stringify([message])));
  send({ channel: '/meta/handshake', version: '1.0', supportedConnectionTypes: ['websocket'], ext: { ack } });
  const { clientId } = await handshaken;
  send({ channel: '/meta/subscribe', clientId, subscription: HEAVY_CHANNEL });
  if (!reading) socket.pause();
  for (const end = performance.now() + PATIENCE_MS; !ended && socket.writable && performance.now() < end;) {
    send({ channel: '/meta/connect', clientId, connectionType: 'websocket', ext: ack ? { ack: 0 } : undefined });
    await sleep(1000);
  }
  socket.destroy();
}

export const stall = (server) => freeload(server, { ack: false, reading: false });

export const neverAcknowledge = (server) => freeload(server, { ack: true, reading: true });
