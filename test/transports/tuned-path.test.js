// Counts the work that a message causes. How long it takes is for the benchmarks.
import fs from 'node:fs';
import { syncBuiltinESMExports } from 'node:module';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { promiseHooks } from 'node:v8';
import { dataOf, range, scenario, SOCKET } from '../support/scenario.js';

const joinMany = (join, count) => Promise.all(range(count).map(() => join({ subscribe: ['/a'] })));

scenario(
  'a broadcast is encoded once, and once more for a session with its own extension',
  {},
  async (t, { server, join }) => {
    const clients = await joinMany(join, 6);
    server.addExtension({ name: 'look', outgoing: () => true });
    const stringify = t.capture(JSON, 'stringify', JSON.stringify);
    const encodings = async (mark) => {
      await clients[0].publish('/a', mark);
      await Promise.all(clients.map((client) => client.receive()));
      return stringify().filter(({ args: [value] }) => value?.data === mark).length;
    };
    t.equal(await encodings('plain'), 1);
    clients[3].session.addExtension({ name: 'own', outgoing: () => true });
    t.equal(await encodings('special'), 2);
  },
);

scenario(
  'each socket is written once per turn, and all with the same buffer',
  { on: SOCKET },
  async (t, { server, app, join }) => {
    const sockets = [];
    app.server.on('connection', (socket) => sockets.push(socket));
    const clients = await joinMany(join, 5);
    // An idle socket is written through its descriptor, where the platform has one.
    const descriptors = new Set(sockets.map((socket) => socket._handle.fd));
    t.teardown(syncBuiltinESMExports);
    const directWrites = t.capture(fs, 'writeSync', fs.writeSync);
    syncBuiltinESMExports();
    const streamWrites = sockets.map((socket) => t.capture(socket, 'write', socket.write));

    for (const n of range(50)) await server.publish('/a', n);
    for (const client of clients) t.strictSame(dataOf(await client.receive(50)), range(50));
    const buffers = [
      ...directWrites().flatMap(({ args: [descriptor, buffer] }) => (descriptors.has(descriptor) ? [buffer] : [])),
      ...streamWrites.flatMap((calls) => calls().map(({ args: [buffer] }) => buffer)),
    ];
    t.strictSame([buffers.length, new Set(buffers).size], [5, 1]);
  },
);

scenario(
  'sockets whose messages differ share no bytes that are not theirs',
  { on: SOCKET },
  async (t, { server, join }) => {
    const subscriptions = [['/a'], ['/a', '/b'], ['/a', '/c'], ['/a', '/b'], ['/b'], ['/*'], ['/a', '/c'], ['/a']];
    const clients = await Promise.all(subscriptions.map((subscribe) => join({ subscribe })));
    const sent = ['/a', '/b', '/c', '/a', '/c', '/b'].map((channel, n) => ({
      channel,
      data: 'é'.repeat(n % 2 ? n : 3000 * n),
    }));
    for (const { channel, data } of sent) server.publish(channel, data);
    for (const [index, subscribed] of subscriptions.entries()) {
      const expected = sent.filter(({ channel }) => subscribed.includes(channel) || subscribed[0] === '/*');
      t.strictSame(await clients[index].drain(), expected);
    }
  },
);

scenario('frames on either side of each length boundary arrive whole', { on: SOCKET }, async (t, { server, join }) => {
  const client = await join({ subscribe: ['/a'] });
  const overhead = JSON.stringify([{ channel: '/a', data: '' }]).length;
  for (const size of [125, 126, 127, 4097, 4098, 32_767, 32_768, 32_769, 65_535, 65_536, 65_537]) {
    await server.publish('/a', 'x'.repeat(size - overhead));
    await client.receive();
    t.equal(client.texts.at(-1).length, size);
  }
});

scenario(
  'no promise is made per message while every hook answers at once',
  { on: SOCKET },
  async (t, { server, join }) => {
    const clients = [await join({ subscribe: ['/a'] }), await join({ subscribe: ['/*'] })];
    server.addExtension({ name: 'look', incoming: () => true, outgoing: () => true });
    server.securityPolicy = { canPublish: () => true, canSubscribe: () => true };
    server.getChannel('/a').addAuthorizer(() => 'grant');
    server.getChannel('/a').addListener({ onMessage: () => true });
    clients[1].session.addExtension({ name: 'own', outgoing: () => true });

    const [{ socket, clientId }] = clients;
    const arrived = new Promise((resolve) =>
      clients[1].on('frame', () => clients[1].inbox.length === 1000 && resolve()),
    );
    let promises = 0;
    const stopCounting = promiseHooks.onInit(() => promises++);
    for (const data of range(1000)) socket.send(JSON.stringify({ channel: '/a', clientId, data }));
    await arrived;
    stopCounting();
    t.ok(promises < 100, `${promises} promises for 1,000 messages, those of the test and of sweeps included`);
  },
);

scenario(
  'small frames that full sockets take only in part arrive whole and in order',
  { on: SOCKET },
  async (t, { app, join }) => {
    const sockets = [];
    app.server.on('connection', (socket) => sockets.push(socket));
    const clients = [await join(), await join()];
    for (const { socket } of clients) socket.pause();
    const textFor = (index, n) => `${index}-${n};`.padEnd(20_001, 'ab'[index]);
    let sent = 0;
    for (; !sockets.every(({ writableNeedDrain }) => writableNeedDrain); sent++) {
      for (const [index, { session }] of clients.entries()) session.deliver(null, '/a', textFor(index, sent));
      await nextTurn();
    }
    for (const [index, client] of clients.entries()) {
      client.socket.resume();
      t.equal(dataOf(await client.receive(sent)).filter((text, n) => text !== textFor(index, n)).length, 0);
    }
  },
);
