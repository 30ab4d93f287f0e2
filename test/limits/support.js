import { once } from 'node:events';
import net from 'node:net';

export const KiB = 1024;
export const MiB = 1024 * KiB;

/** Arrays inside one another. */
export const nested = (levels) => JSON.parse('['.repeat(levels) + ']'.repeat(levels));

/** The text of a refusal, whether it came as a reply, a response or the closing of a socket. */
export const causeOf = (reply) => reply.error ?? reply.reason;

/** A batch of one publish whose JSON has exactly `bytes` bytes, padded with `filler`. */
export function batchOfSize({ clientId }, bytes, filler = 'x') {
  const message = { id: 'sized', clientId, channel: '/sized', data: '' };
  const room = bytes - JSON.stringify([message]).length;
  const width = Buffer.byteLength(filler);
  return [{ ...message, data: filler.repeat(Math.floor(room / width)) + 'x'.repeat(room % width) }];
}

/** A bare TCP connection to our own server. `closed` resolves to all that it received. */
export async function connectTo(t, port) {
  const socket = net.connect(port, '127.0.0.1');
  t.teardown(() => socket.destroy());
  let text = '';
  socket.on('data', (chunk) => (text += chunk)).on('error', () => {});
  const closed = new Promise((resolve) => socket.on('close', () => resolve(text)));
  await once(socket, 'connect');
  return { socket, closed };
}

export const postHead = (framing) =>
  `POST /cometd HTTP/1.1\r\nHost: localhost\r\nContent-Type: application/json\r\n${framing}\r\n\r\n`;

/** Resolves to false if the connection has closed, or has taken nothing more for `patience` milliseconds. */
export function writeTo(socket, bytes, patience = 1000) {
  return new Promise((resolve) => {
    const timer = setTimeout(resolve, patience, false);
    socket.write(bytes, (error) => {
      clearTimeout(timer);
      resolve(!error);
    });
  });
}
