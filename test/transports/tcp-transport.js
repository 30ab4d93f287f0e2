// A transport that the project does not have, written from the exported types alone: lines of JSON over TCP.
import net from 'node:net';
import { createInterface } from 'node:readline';

/** @param {import('perihelion').BayeuxServer} server */
export function tcpTransport(server) {
  server.addTransports(['tcp']);
  return net.createServer((socket) => {
    /** @type {import('perihelion').SocketPeer} */
    const peer = {
      transport: { name: 'tcp' },
      context: { headers: {}, cookies: {}, url: '', remoteAddress: socket.remoteAddress ?? null },
      browserId: undefined,
      get isOpen() {
        return socket.writable;
      },
      get bufferedBytes() {
        return socket.writableLength;
      },
      send: (deliveries, replies) => socket.write(`[${[...deliveries, ...replies].map(({ json }) => json).join()}]\n`),
      setPaused: (isPaused) => void (isPaused ? socket.pause() : socket.resume()),
      close: ({ error }) =>
        void socket.end(`${JSON.stringify([{ successful: false, error }])}\n`, () => socket.destroy()),
    };
    const handle = server.openSocket(peer);
    createInterface({ input: socket })
      .on('line', (line) => handle.receive(line))
      .on('error', () => {});
    socket.on('drain', () => handle.drained()).on('close', () => handle.closed());
  });
}
