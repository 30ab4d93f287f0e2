import net from 'node:net';

/** Tells whoever connects to `BENCH_CENSUS_PORT` what the server holds, without adding a session to it. */
export default function census(server) {
  const probe = net.createServer((socket) => {
    globalThis.gc();
    const { sessions, channels, queuedBytes, slowConsumers } = server.statistics;
    const heapMiB = process.memoryUsage().heapUsed / 2 ** 20;
    socket.end(JSON.stringify({ sessions, channels, queuedBytes, slowConsumers, heapMiB }));
  });
  probe.listen(Number(process.env.BENCH_CENSUS_PORT), '127.0.0.1').unref();
}
