// A plugin that lets a test look into the real process.
export default function gauge(server) {
  server.addService('/service/gauge', () => {
    globalThis.gc();
    const { heapUsed, arrayBuffers } = process.memoryUsage();
    return { ...server.statistics, heapUsed, arrayBuffers };
  });
  server.addService(
    '/service/cpu',
    () => Object.values(process.cpuUsage()).reduce((user, system) => user + system) / 1000,
  );
}
