import { setTimeout as sleep } from 'node:timers/promises';
import { rateLimit } from 'perihelion/extensions';
import t from 'tap';
import { addressKey } from '../../dist/extensions/rate-limit/address-key.js';
import { Bucket } from '../../dist/extensions/rate-limit/bucket.js';
import { newClient, newSession, TRANSPORTS } from '../support/client.js';
import { newCometD } from '../support/cometd.js';
import { startServer } from '../support/server.js';
import { newFaye } from './support.js';

/** Refills too slowly for a test to notice. */
const only = (burst) => ({ perSecond: 0.001, burst });
const start = (t, limits, options) => startServer(t, { extensions: [rateLimit(limits)], ...options });
const from = (address) => ({ headers: { 'x-forwarded-for': address } });
const BEHIND_PROXY = { fastify: { trustProxy: true } };

for (const transport of TRANSPORTS) {
  t.test(`a session past its rate is refused, yet connects, receives and leaves (${transport})`, async (t) => {
    const { server, url } = await start(t, { messages: only(4) });
    const client = await newSession(t, url, { transport, subscribe: [['/a', '/b']] });
    const replies = await client.send(...[1, 2, 3].map((data) => ({ channel: '/a', data })));
    t.strictSame(
      replies.map((reply) => reply.successful),
      [true, true, false],
    );
    t.match(replies[2], { error: /^429:rateLimit\.messages,retry in \d+ ms:rate_limited$/, advice: undefined });
    t.match(await (await newSession(t, url, { transport })).publish('/a', 'other'), { successful: true });
    t.strictSame(
      (await client.drain()).map(({ data }) => data),
      [1, 2, 'other'],
    );
    t.match(await client.disconnect(), { successful: true });
    t.equal(server.statistics.refusals.get('rate_limited'), 1);
  });

  t.test(`sessions of one address share its limits (${transport})`, async (t) => {
    const { url } = await start(t, { messagesPerAddress: only(1), handshakesPerAddress: only(2) }, BEHIND_PROXY);
    const open = (address) => newSession(t, url, { transport, ...from(address) });
    const [first, second, other] = [
      await open('2001:db8::1'),
      await open('2001:db8::2'),
      await open('2001:db8:0:1::1'),
    ];
    t.match(await newClient(t, url, { transport, ...from('2001:db8::3') }).handshake(), {
      error: /^429:rateLimit\.handshakesPerAddress,/,
      advice: { reconnect: undefined, interval: 5000 },
    });
    t.match(await first.publish('/a', 1), { successful: true });
    t.match(await second.publish('/a', 1), { error: /^429:rateLimit\.messagesPerAddress,/ });
    t.match(await other.publish('/a', 1), { successful: true });
  });
}

t.test('a client that waits as long as it is told is served', async (t) => {
  const { url } = await start(t, { messages: { perSecond: 5, burst: 1 } });
  const client = await newSession(t, url);
  const [, { ext }] = await client.send({ channel: '/a', data: 1 }, { channel: '/a', data: 2 });
  // A timer may fire a little early.
  await sleep(ext.retryAfter + 5);
  t.match(await client.publish('/a', 2), { successful: true });
});

t.test('a forwarding header counts only behind a trusted proxy, and local sessions not at all', async (t) => {
  const { server, url } = await start(t, { messages: only(1), handshakesPerAddress: only(1) });
  t.match(await newClient(t, url, from('192.0.2.1')).handshake(), { successful: true });
  t.match(await newClient(t, url, from('192.0.2.2')).handshake(), { successful: false });
  const local = server.newLocalSession();
  await t.resolves(Promise.all([local.handshake(), local.publish('/a', 1), local.publish('/a', 2)]));
});

t.test('a full table forgets idle addresses and keeps busy ones', async (t) => {
  const { url } = await start(t, { handshakesPerAddress: only(1), maxAddresses: 4 }, BEHIND_PROXY);
  const admits = async (host) =>
    (await newClient(t, url, { transport: 'long-polling', ...from(`192.0.2.${host}`) }).handshake()).successful;
  t.strictSame([await admits(1), await admits(2), await admits(1)], [true, true, false]);
  for (let host = 10; host < 16; host++) t.strictSame([await admits(host), await admits(2)], [true, false]);
  t.equal(await admits(1), true);
});

t.test('an address counts the same however it is written', async (t) => {
  const groups = [
    ['192.0.2.1', '::ffff:192.0.2.1', '::FFFF:c000:201', '192.0.2.1:5000'],
    ['::ffff:192.0.2.2'],
    ['2001:db8::1', '2001:0DB8:0:0:ffff:1:2:3', '[2001:db8::2]:443', '2001:db8::'],
    ['2001:db8:0:1::'],
    ['fe80::1%eth0', 'fe80::2'],
    ['::1', '::'],
    [null, '', 'x'.repeat(9999), '1:2'],
  ];
  const keys = groups.map((group) => [...new Set(group.map((address) => addressKey(address, 64)))]);
  t.strictSame(
    keys.map((each) => each.length),
    groups.map(() => 1),
  );
  t.equal(new Set(keys.flat()).size, groups.length);
  t.equal(addressKey('2001:db8:0:ff::', 56), addressKey('2001:db8::', 56));
  t.not(addressKey('2001:db8:0:100::', 56), addressKey('2001:db8::', 56));
});

t.test('a bucket saves up no more than its burst, and a larger cost is paid off', async (t) => {
  const bucket = new Bucket({ perSecond: 10, burst: 5 }, 0);
  t.equal(bucket.wait(20, 60_000), 0);
  bucket.take(20);
  t.strictSame(
    [60_000, 61_000, 61_600].map((now) => bucket.wait(1, now)),
    [1600, 600, 0],
  );
});

t.test('real clients', async (t) => {
  t.jobs = 4;
  // The first handshake of each test uses up the address, which has recovered by the advised retry.
  const limits = { messages: only(2), handshakesPerAddress: { perSecond: 0.25, burst: 1 } };
  for (const transport of TRANSPORTS) {
    t.test(
      `CometD waits out a refused handshake, and stays connected past a refused publish (${transport})`,
      async (t) => {
        const { server, url } = await start(t, limits);
        await newClient(t, url).handshake();
        const client = newCometD(t, url, { transport });
        await new Promise((resolve) => client.handshake((reply) => reply.successful && resolve()));
        t.equal(server.statistics.refusals.get('rate_limited'), 1);
        const last = new Promise((resolve) => client.subscribe('/last', resolve));
        const replies = await Promise.all(
          [1, 2].map((n) => new Promise((resolve) => client.publish('/a', n, resolve))),
        );
        t.match(replies, [{ successful: true }, { error: /^429:/ }]);
        await server.publish('/last', 'still here');
        t.match(await last, { data: 'still here' });
        t.match(client.getAdvice(), { reconnect: 'retry', interval: 0, timeout: 30_000 });
        await new Promise((resolve) => client.disconnect(resolve));
      },
    );

    t.test(`Faye does the same, and reads the code and the wait (${transport})`, async (t) => {
      const { server, url } = await start(t, limits);
      await newClient(t, url).handshake();
      const client = newFaye(url, transport);
      let receive;
      const last = new Promise((resolve) => (receive = resolve));
      await client.subscribe('/last', receive);
      t.equal(server.statistics.refusals.get('rate_limited'), 1);
      await client.publish('/a', 1);
      const error = await client.publish('/a', 2).then(null, (error) => error);
      t.match(error, { code: 429, params: ['rateLimit.messages', /^retry in \d+ ms$/] });
      await server.publish('/last', 'still here');
      t.equal(await last, 'still here');
      await client.disconnect();
    });
  }
});
