import { once } from 'node:events';
import net from 'node:net';

/** A TCP proxy to a port on this machine, which a test can cut or make lose what passes. */
export async function startCable(t, targetPort) {
  const sockets = new Set();
  const server = net.createServer({ noDelay: true }, (client) => {
    if (cable.unplugged) return client.destroy();
    const target = net.connect({ port: targetPort, host: '127.0.0.1', noDelay: true });
    join(client, target, (chunk) => cable.onRequest?.(chunk, target) !== false);
    join(target, client, (chunk) => (cable.onAnswer?.(chunk), !cable.losesAnswers));
  });
  const join = (from, to, passes) => {
    sockets.add(from);
    from.on('data', (chunk) => passes(chunk) && to.write(chunk));
    from.on('error', () => {});
    from.on('close', () => {
      sockets.delete(from);
      if (!cable.keepsTargets) to.end();
    });
  };
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const { port } = server.address();
  const cable = {
    port,
    /** While true, new connections are closed at once. */
    unplugged: false,
    /** While true, what the target sends is dropped. */
    losesAnswers: false,
    /** While true, the target does not learn that a client has gone. */
    keepsTargets: false,
    /** Sees each chunk on its way to the target, with the socket to it. `false` drops the chunk. */
    onRequest: undefined,
    /** Sees each chunk on its way back. */
    onAnswer: undefined,
    /** Reads nothing for a while, as a busy process would. */
    stall(milliseconds) {
      for (const socket of sockets) socket.pause();
      setTimeout(() => sockets.forEach((socket) => socket.resume()), milliseconds);
    },
    cut() {
      for (const socket of sockets) socket.destroy();
    },
    unplug() {
      cable.unplugged = true;
      cable.cut();
    },
    plugIn() {
      cable.unplugged = cable.losesAnswers = false;
    },
  };
  t.teardown(() => {
    server.close();
    cable.cut();
  });
  return cable;
}
