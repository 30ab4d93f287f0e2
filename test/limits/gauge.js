// A plugin that lets a test look into the real process, and gives it a slow hook.
import { setTimeout as sleep } from 'node:timers/promises';

export default function gauge(server) {
  server.createChannelIfAbsent('/service/slow').addListener({ onMessage: () => sleep(8000) });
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
