// Healthy clients check every message of a feed while misfits come and go. The same load runs twice, to warm
// up and to soak, and after each everyone leaves, so that the two readings of the heap are of an empty server.
import net from 'node:net';
import { json } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import { runJob } from '../harness/job.js';
import { openClient, openMany } from './clients.js';
import { HEAVY_CHANNEL, leave, neverAcknowledge, stall, vanish } from './misfits.js';
import { checker, filler, numbered, Outstanding, throwIfRefused } from './verify.js';

const FEED = '/soak/feed';
const HEALTHY_KINDS = [{}, { ack: true }, { transport: 'longPolling' }, { transport: 'longPolling', ack: true }];
const HEALTHY_CLIENTS = 40;
/** How many of each kind are about at any time. */
const CROWD = new Map([
  [leave, 40],
  [vanish, 40],
  [stall, 3],
  [neverAcknowledge, 2],
]);
const PUBLISH_PERIOD_MS = 20;
const EMPTYING_SECONDS = 60;

async function load(server, seconds) {
  const text = filler();
  const heavy = filler(20_000);
  const outstanding = new Outstanding();
  const healthy = await openMany(HEALTHY_CLIENTS, (index) => {
    const check = checker(text);
    const onPayload = (payload) => outstanding.received(check(payload));
    return openClient(server, { ...HEALTHY_KINDS[index % HEALTHY_KINDS.length], channel: FEED, onPayload });
  });
  const publisher = await openClient(server, { onPayload: throwIfRefused });

  let sent = 0;
  const feed = setInterval(() => {
    outstanding.expect(HEALTHY_CLIENTS);
    publisher.publish(FEED, [numbered(++sent, 0, text)]);
    publisher.publish(HEAVY_CHANNEL, [heavy]);
  }, PUBLISH_PERIOD_MS);

  let misfits = 0;
  const end = performance.now() + seconds * 1000;
  async function keepComing(behave) {
    for (; performance.now() < end; misfits++) await behave(server);
  }
  await Promise.all([...CROWD].flatMap(([behave, count]) => Array.from({ length: count }, () => keepComing(behave))));

  clearInterval(feed);
  await outstanding.drained();
  await Promise.all([publisher, ...healthy].map((client) => client.disconnect()));
  return { checkedDeliveries: sent * HEALTHY_CLIENTS, misfits };
}

/** Waits for expiry and the sweeps, and gives the server's census as it then stands. */
async function censusOnceEmpty(port) {
  for (let waited = 0; ; waited++) {
    const census = await json(net.connect(port, '127.0.0.1'));
    if (census.sessions + census.channels === 0 || waited === EMPTYING_SECONDS) return census;
    await sleep(1000);
  }
}

await runJob(async ({ server, censusPort, seconds, warmup }) => {
  await load(server, warmup);
  const warm = await censusOnceEmpty(censusPort);
  const totals = await load(server, seconds);
  const { sessions, channels, ...rest } = await censusOnceEmpty(censusPort);
  return {
    ...totals,
    sessionsLeft: sessions,
    channelsLeft: channels,
    ...rest,
    heapGrowth: rest.heapMiB / warm.heapMiB,
  };
});
