// The longest that the event loop stands still while `count` sessions are swept, and while they all expire at
// once, beside one broadcast to `audience` of them. Local sessions never expire, so these are on sockets in memory.
import assert from 'node:assert/strict';
import { monitorEventLoopDelay } from 'node:perf_hooks';
import { setImmediate as nextTurn, setTimeout as sleep } from 'node:timers/promises';
import { runJob } from '../harness/job.js';
import { median } from '../harness/statistics.js';
import { startedServer } from './support.js';

const MAX_INTERVAL_MS = 1500;
const TWO_SWEEPS_MS = 2200;
const BROADCASTS = 9;
const transport = { name: 'websocket' };
const context = { headers: {}, cookies: {}, url: '/cometd', remoteAddress: null };

let delivered = 0;

class MemorySocket {
  transport = transport;
  context = context;
  isOpen = true;
  bufferedBytes = 0;
  #handle;
  #answered;

  constructor(server) {
    this.#handle = server.openSocket(this);
  }

  async join(subscription) {
    const { clientId } = await this.#ask({ channel: '/meta/handshake' });
    await this.#ask({ channel: '/meta/subscribe', clientId, subscription });
    await this.#ask({ channel: '/meta/connect', clientId });
    this.#handle.receive(JSON.stringify({ channel: '/meta/connect', clientId }));
    return this;
  }

  async #ask(message) {
    const reply = await new Promise((resolve) => {
      this.#answered = resolve;
      this.#handle.receive(JSON.stringify(message));
    });
    assert.ok(reply.successful, reply.error);
    return reply;
  }

  send(deliveries, [reply]) {
    delivered += deliveries.length;
    if (reply) this.#answered(JSON.parse(reply.json));
    return true;
  }

  setPaused() {}

  close() {
    this.isOpen = false;
    this.#handle.closed();
  }
}

async function timeBroadcast(server, audience) {
  const started = performance.now();
  delivered = 0;
  await server.publish('/load/c0', { text: 'x'.repeat(100) });
  while (delivered < audience) await nextTurn();
  assert.equal(delivered, audience);
  return performance.now() - started;
}

async function longestPause(during) {
  const delays = monitorEventLoopDelay({ resolution: 1 });
  delays.enable();
  await during();
  delays.disable();
  return delays.max / 1e6;
}

await runJob(async ({ count, audience }) => {
  const server = await startedServer({ timeout: 300_000, maxInterval: MAX_INTERVAL_MS });
  const sockets = [];
  while (sockets.length < count) {
    const join = (_, index) => new MemorySocket(server).join(`/load/c${index % (count / audience)}`);
    sockets.push(...(await Promise.all(Array.from({ length: 1000 }, join))));
  }
  globalThis.gc();

  const broadcasts = [];
  while (broadcasts.length < BROADCASTS) broadcasts.push(await timeBroadcast(server, audience));
  const broadcastMs = median(broadcasts);

  const sweepMs = await longestPause(() => sleep(TWO_SWEEPS_MS));
  assert.equal(server.statistics.sessions, count);

  for (const socket of sockets) socket.close();
  // The loop stands still until every session is overdue, so that a single sweep finds them all.
  Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, MAX_INTERVAL_MS);
  const expiryMs = await longestPause(async () => {
    while (server.statistics.sessions > 0) await sleep(20);
  });

  return { sweepPause: sweepMs / broadcastMs, expiryPause: expiryMs / broadcastMs, broadcastMs, sweepMs, expiryMs };
});
