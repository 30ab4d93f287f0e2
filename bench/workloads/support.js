// This folder is in a package of its own, so it reaches Perihelion by path and not by name.
import { BayeuxServer } from '../../dist/src/index.js';

export async function startedServer(options) {
  const server = new BayeuxServer(options);
  await server.start();
  return server;
}

/** Calls `work` from `width` loops at once for `seconds`, and gives the calls made and their rate. */
export async function keepBusy(width, seconds, work) {
  const started = performance.now();
  let calls = 0;
  async function loop(_, lane) {
    for (; performance.now() < started + seconds * 1000; calls++) await work(lane);
  }
  await Promise.all(Array.from({ length: width }, loop));
  return { calls, perSecond: (calls * 1000) / (performance.now() - started) };
}

export function cpuMicros() {
  const { user, system } = process.cpuUsage();
  return user + system;
}

export function liveBytes() {
  globalThis.gc();
  const { heapUsed, arrayBuffers } = process.memoryUsage();
  return heapUsed + arrayBuffers;
}

export async function localSession(server) {
  const session = server.newLocalSession();
  await session.handshake();
  return session;
}
