// Fills the real command to its default limits under a 256 MB heap. The slow cases take minutes and 1.5 GB.
import t from 'tap';
import { newClient, newSession } from '../support/client.js';
import { range } from '../support/scenario.js';
import { handshakes, startCapped, subscribeMany } from './capped.js';
import { KiB, MiB } from './support.js';

const SLOW = { skip: !process.env.FULL_LIMITS && 'set FULL_LIMITS=1 to run it', timeout: 600_000 };
t.setTimeout(3_600_000);

/** Runs `grow(from, to)` to a tenth of `total` and then to the end, and compares the costs of the two. */
async function growsInProportion(t, { gauge, cpu }, total, grow) {
  const measure = async (from, to) => {
    const [{ heapUsed }, time] = [await gauge(), await cpu()];
    await grow(from, to);
    const microseconds = (1000 * ((await cpu()) - time)) / (to - from);
    const after = await gauge();
    const bytes = (after.heapUsed - heapUsed) / (to - from);
    t.comment(
      `up to ${to}: ${microseconds.toFixed(1)} µs and ${Math.round(bytes)} bytes each, heap ${Math.round(after.heapUsed / MiB)} MiB`,
    );
    return { microseconds, bytes };
  };
  const [first, rest] = [await measure(0, total / 10), await measure(total / 10, total)];
  // Other test files share the cores in an ordinary run.
  t.ok(rest.microseconds < 3 * first.microseconds, 'time grows with the work', { skip: SLOW.skip });
  t.ok(rest.bytes < 1.5 * first.bytes, 'memory grows with the work');
}

t.test('100,000 sessions are served, and the next is refused', { timeout: 180_000 }, async (t) => {
  const capped = await startCapped(t);
  // The gauge has the first.
  await growsInProportion(t, capped, 100_000, (from, to) => handshakes(t, capped.url, to - (from || 1)));
  t.match(await newClient(t, capped.url).handshake(), { error: /limits\.maxSessions/ });
  t.match(await capped.gauge(), { sessions: 100_000 });
});

t.test('1,000,000 channels are served, and the next is refused', { timeout: 180_000 }, async (t) => {
  const capped = await startCapped(t);
  let refusal;
  await growsInProportion(t, capped, 1_000_000, async (from, to) => {
    for (; from < to; from += 10_000) {
      refusal = await subscribeMany(await newSession(t, capped.url), 10_000, (n) => `/room/${from + n}`);
    }
  });
  // The gauge's services have taken three.
  t.match(refusal, { error: /limits\.maxChannels/ });
  t.match(await capped.gauge(), { channels: 1_000_000 });
});

for (const size of [100, 3 * KiB, 512 * KiB]) {
  t.test(
    `queues of ${size}-byte messages fill to the total limit, and then sessions are ended`,
    { ...SLOW },
    async (t) => {
      const { url, gauge } = await startCapped(t);
      const publisher = await newSession(t, url);
      const count = Math.min(5000, Math.floor((600 * KiB) / size));
      let [fullest, now] = [undefined, await gauge()];
      for (let laggard = 0; now.slowConsumers === 0; laggard++) {
        const channel = `/laggard/${laggard}`;
        await newSession(t, url, { transport: 'long-polling', subscribe: [channel] });
        const batch = range(count).map(() => ({ channel, data: 'x'.repeat(size - 40) }));
        for (let queued = 0; queued < 7 * MiB; queued += count * size) await publisher.send(...batch);
        [fullest, now] = [now, await gauge()];
      }
      t.comment(
        `${Math.round(fullest.queuedBytes / MiB)} MiB were queued, heap ${Math.round(fullest.heapUsed / MiB)} MiB`,
      );
      t.ok(now.queuedBytes <= 1024 * MiB);
      if (size > 4 * KiB) t.ok(fullest.queuedBytes > 1010 * MiB, 'large messages are kept off the heap');
      t.match(await publisher.publish('/a', 1), { successful: true });
    },
  );
}

// What follows is within every count, but more than this heap can hold.

t.test('channels with the longest names are refused before the heap is full', { ...SLOW }, async (t) => {
  const { url, gauge } = await startCapped(t);
  let refusal;
  for (let session = 0; !refusal; session++) {
    refusal = await subscribeMany(await newSession(t, url), 10_000, (n) => `/${session}/${n}/`.padEnd(1024, 'x'));
  }
  await t.resolves(gauge());
  t.match(refusal, { error: /^503:.*:server_full$/ });
});

t.test('subscriptions to shared channels are refused before the heap is full', { ...SLOW }, async (t) => {
  const { url, gauge } = await startCapped(t);
  let refusal;
  while (!refusal) refusal = await subscribeMany(await newSession(t, url), 10_000, (n) => `/${n}`);
  await t.resolves(gauge());
  t.match(refusal, { error: /^503:.*:server_full$/ });
});

t.test('sessions with the largest headers are refused before the heap is full', { ...SLOW }, async (t) => {
  const { url, gauge } = await startCapped(t);
  const options = { transport: 'long-polling', headers: { 'x-padding': 'x'.repeat(15_000) } };
  const handshake = () =>
    newClient({ teardown() {} }, url, options)
      .handshake()
      .catch((error) => ({ error: error.message }));
  let refusal;
  while (!refusal) refusal = (await Promise.all(range(20).map(handshake))).find((reply) => !reply.successful);
  await t.resolves(gauge());
  t.match(refusal, { error: /^503:.*:server_full$/ });
});

t.test('input that waits behind a slow hook is refused before the heap is full', { ...SLOW }, async (t) => {
  const { url, gauge } = await startCapped(t);
  const ballast = Array.from({ length: 300_000 }, () => ({}));
  const clients = await Promise.all(range(20).map(() => newSession(t, url)));
  const replies = await Promise.all(clients.map((client) => client.publish('/service/slow', ballast)));
  await t.resolves(gauge());
  t.ok(replies.some((reply) => reply.successful));
});
