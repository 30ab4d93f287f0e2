// What clients in the field do, as read in their source, replayed on the wire.
import { dataOf, hold, HTTP, scenario, SOCKET, told } from '../support/scenario.js';

const POST = ['long-polling'];

scenario('aiocometd: a first connect with no advice is answered at once', {}, async (t, { open }) => {
  const client = open();
  await client.handshake();
  t.has(await client.connect(), { successful: true });
});

scenario(
  'aiocometd: after a handshake over HTTP it moves to a socket, where its ids start again',
  { on: POST },
  async (t, { server, open, reopen }) => {
    const overHttp = open();
    t.has(
      await overHttp.handshake({ id: '0' }),
      { id: '0', advice: { interval: 0 } },
      'it reads an interval as seconds',
    );
    const client = reopen(overHttp, { transport: 'websocket' });
    t.has(await client.connect({ id: '0' }), { id: '0', successful: true });
    t.has(await client.subscribe('/a', { id: '1' }), { id: '1', successful: true });
    await server.publish('/a', 1);
    t.strictSame(dataOf(await client.receive()), [1]);
  },
);

scenario(
  'aiocometd and Faye: subscribes that share a request with a connect are answered at once',
  { on: HTTP },
  async (t, { join }) => {
    const client = await join();
    const [connect, subscribe] = [{ channel: '/meta/connect' }, { channel: '/meta/subscribe', subscription: '/a' }];
    for (const batch of [
      [connect, subscribe],
      [subscribe, connect],
    ]) {
      t.has(
        await client.send(...batch),
        batch.map(({ channel }) => ({ channel, successful: true })),
      );
    }
  },
);

scenario(
  'Faye: its socket is open before its handshake, and so has no cookie',
  { on: SOCKET },
  async (t, { open, join }) => {
    const early = open();
    await early.opened;
    early.clientId = (await join({ transport: 'long-polling' })).clientId;
    t.has(await early.poll(), { successful: true });
  },
);

scenario(
  'Faye: a connect that is sent again under the same id takes the place of the first',
  {},
  async (t, { join, reopen }) => {
    const client = await join();
    await hold(client, { id: 'z' });
    const again = reopen(client);
    const { reply } = await hold(again, { id: 'z' });
    client.session.metaConnectDeliveryOnly = true;
    await client.session.deliver(null, '/a', 1);
    t.has(await reply, { id: 'z', successful: true });
    t.strictSame([dataOf(again.inbox), client.inbox], [[1], []]);
  },
);

scenario(
  'Faye: a handshake that shares its batch is refused without advice to give up, and the rest is answered',
  {},
  async (t, { open }) => {
    t.has(await open().send({ channel: '/meta/handshake' }, { channel: '/a', data: 1, clientId: 'old' }), [
      { error: '400::handshake_not_alone', advice: undefined },
      { error: '402::session_unknown' },
    ]);
  },
);

scenario(
  "CometD for Java: a publish reply has no data, and a delivery no id that could pass for a call's",
  {},
  async (t, { join }) => {
    const client = await join({ subscribe: ['/a'] });
    t.strictSame(await client.publish('/a', { n: 1 }, { id: '7' }), { channel: '/a', id: '7', successful: true });
    t.strictSame(await client.drain(), [{ channel: '/a', data: { n: 1 } }]);
  },
);

scenario(
  'CometD for JavaScript: a poll that times out is never the empty array, which it takes for a failure',
  { on: HTTP },
  async (t, { join }) => {
    const client = await join();
    await client.connect({ id: 'last', advice: { timeout: 1 } });
    t.has(JSON.parse(client.texts.at(-1)), [{ channel: '/meta/connect', id: 'last', successful: true }]);
  },
);

scenario(
  'CometD for JavaScript: it handshakes again on the socket of a session that has expired',
  { on: SOCKET, sweepPeriod: 10 },
  async (t, { server, join }) => {
    const client = await join({ subscribe: ['/a'] });
    client.session.maxInterval = 1;
    await Promise.all([told(client.session, 'removed'), client.poll()]);
    t.has(await client.connect(), { error: '402::session_unknown', advice: { reconnect: 'handshake' } });
    await client.handshake();
    await client.subscribe('/b');
    await server.publish('/a', 'forgotten');
    await server.publish('/b', 'new');
    t.strictSame(dataOf(await client.drain()), ['new']);
  },
);
