import { AckExtension, BinaryExtension, TimeSyncExtension } from 'cometd';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { Refusal } from 'perihelion';
import t from 'tap';
import { startCable } from '../support/cable.js';
import { TRANSPORTS } from '../support/client.js';
import { call, newCometD, next, startCometD, subscribe } from '../support/cometd.js';
import { dataOf, range, told, until } from '../support/scenario.js';
import { startServer } from '../support/server.js';

function withCometD(name, options, run) {
  for (const transport of TRANSPORTS) {
    t.test(`${name} [${transport}]`, { timeout: 20_000 }, async (t) => {
      const started = await startServer(t, options);
      const start = (settings) => startCometD(t, started.url, { transport, ...settings });
      await run(t, { ...started, transport, start });
    });
  }
}

withCometD('it subscribes, publishes, unsubscribes and disconnects', {}, async (t, { server, start, transport }) => {
  const [ada, bob] = [await start(), await start()];
  t.equal(ada.getTransport().type, transport);
  const heard = [];
  let subscription;
  await new Promise((resolve) => (subscription = ada.subscribe('/rooms/*', (message) => heard.push(message), resolve)));
  const marks = await subscribe(ada, '/mark');
  t.has(await call(bob, 'publish', '/rooms/1', { text: 'hello' }), { successful: true });
  await until(() => heard.length > 0);
  t.has(await call(ada, 'unsubscribe', subscription), { successful: true });
  await call(bob, 'publish', '/rooms/1', 'unheard');
  await call(bob, 'publish', '/mark', 1);
  await marks.receive();
  t.strictSame(heard, [{ channel: '/rooms/1', data: { text: 'hello' } }]);

  const removed = told(server, 'sessionRemoved');
  t.has(await call(ada, 'disconnect'), { successful: true });
  t.strictSame([ada.getStatus(), (await removed)[1]], ['disconnected', { graceful: true }]);
});

withCometD('its connect loop runs through timeouts without a failure', { timeout: 20 }, async (t, { start }) => {
  const cometd = await start();
  cometd.addListener('/meta/unsuccessful', (message) => t.fail(JSON.stringify(message.error)));
  for (let cycle = 0; cycle < 5; cycle++) await next(cometd, '/meta/connect');
  t.has(cometd.getAdvice(), { reconnect: 'retry', interval: 0, timeout: 20 });
});

withCometD('a batch takes effect in order, and each message gets its own reply', {}, async (t, { server, start }) => {
  server.securityPolicy = { canPublish: (_server, _session, _channel, { data }) => nextTurn(data !== 3) };
  const cometd = await start({ extensions: { ack: new AckExtension() } });
  cometd.startBatch();
  const subscribed = subscribe(cometd, '/a');
  const replies = range(6).map((n) => call(cometd, 'publish', '/a', n));
  cometd.endBatch();
  t.strictSame(
    (await Promise.all(replies)).map(({ successful }) => successful),
    [true, true, true, false, true, true],
  );
  t.strictSame(dataOf(await (await subscribed).receive(5)), [0, 1, 2, 4, 5]);
});

for (const acks of [false, true]) {
  withCometD(`remoteCall gets a result or a failure${acks ? ', with ack' : ''}`, {}, async (t, { server, start }) => {
    server.addService('/service/add', async (_, { data: [a, b] }) => a + b);
    server.addService('/service/broken', () => JSON.parse(''));
    server.addService('/service/refuse', () => new Refusal(409, 'sold_out'));
    server.securityPolicy = { canPublish: (_server, _session, { id }) => id !== '/service/shut' };
    const cometd = await start({ extensions: acks ? { ack: new AckExtension() } : {} });
    const answers = await Promise.all(range(5).map((n) => call(cometd, 'remoteCall', 'add', [n, n])));
    t.strictSame(
      answers.map(({ successful, data }) => successful && data),
      [0, 2, 4, 6, 8],
    );
    t.has(await call(cometd, 'remoteCall', 'broken', {}), { successful: false, error: '500::service_failed' });
    t.has(await call(cometd, 'remoteCall', 'refuse', {}), { successful: false, error: '409::sold_out' });
    t.match(await call(cometd, 'remoteCall', 'shut', {}), { successful: false, error: /publish_denied/ });
  });
}

withCometD(
  'bytes of every length go to server code, to subscribers and back from a service',
  {},
  async (t, { server, start }) => {
    const seen = [];
    server
      .createChannelIfAbsent('/bytes')
      .addListener({ onMessage: (_sender, _channel, { data }) => void seen.push(data.data) });
    server.addService('/service/reverse', (_, { data }) => data.data.toReversed());
    const cometd = await start({ extensions: { binary: new BinaryExtension() } });
    const { receive } = await subscribe(cometd, '/bytes');
    for (const length of [0, 1, 2, 3, 4, 5, 1023]) {
      const bytes = Uint8Array.from({ length }, (_, index) => 255 - index);
      await call(cometd, 'publishBinary', '/bytes', bytes, false, { length });
      await server.publish('/bytes', bytes);
      const [fromClient, fromServer] = dataOf(await receive(2));
      const { data: answer } = await call(cometd, 'remoteCallBinary', 'reverse', bytes);
      t.strictSame([fromClient.last, fromClient.meta, fromServer.last], [false, { length }, true]);
      const copies = [...seen.splice(0), fromClient.data, fromServer.data, new Uint8Array(answer.data).reverse()];
      t.strictSame(
        copies.map((copy) => Buffer.from(copy).toString('hex')),
        Array(5).fill(Buffer.from(bytes).toString('hex')),
      );
    }
  },
);

withCometD("timesync finds the offset of the server's clock", { timeout: 20 }, async (t, { start }) => {
  const HOUR = 3_600_000;
  // The server reads Date.now(), and the client new Date().
  const now = Date.now.bind(Date);
  t.capture(Date, 'now', () => now() + HOUR);
  const timesync = new TimeSyncExtension();
  const cometd = await start({ extensions: { timesync } });
  await next(cometd, '/meta/connect');
  t.ok(Math.abs(timesync.getTimeOffset() - HOUR) < 2000, `${timesync.getTimeOffset()} ms`);
});

withCometD(
  'with ack, replies that are lost cost no message and repeat none',
  {},
  async (t, { server, port, transport }) => {
    const cable = await startCable(t, port);
    const cometd = await startCometD(t, `http://127.0.0.1:${cable.port}/cometd`, {
      transport,
      extensions: { ack: new AckExtension() },
    });
    const session = server.getSession(cometd.getClientId());
    const { receive, messages } = await subscribe(cometd, '/a');
    const publish = (round) => range(5).forEach((n) => server.publish('/a', round * 5 + n));
    const received = [];
    for (const round of [0, 2, 4]) {
      const isHeld = told(session, 'suspended');
      publish(round);
      received.push(...(await receive(5)));
      await isHeld;
      cable.losesAnswers = true;
      const written = told(session, 'dequeue');
      publish(round + 1);
      await written;
      cable.cut();
      cable.plugIn();
      received.push(...(await receive(5)));
    }
    t.strictSame(dataOf([...received, ...messages]), range(30));
    t.equal(cometd.getClientId(), session.id, 'it is still the same session');
  },
);

for (const ending of ['is closed', 'vanishes']) {
  withCometD(
    `it handshakes again when the server ${ending} and another takes its place`,
    {},
    async (t, { app, port, transport }) => {
      const cable = await startCable(t, port);
      const cometd = await startCometD(t, `http://127.0.0.1:${cable.port}/cometd`, {
        transport,
        extensions: { ack: new AckExtension() },
      });
      const again = next(cometd, '/meta/handshake', ({ successful }) => successful);
      if (ending === 'vanishes') cable.unplug();
      await app.close();
      const { server } = await startServer(t, { port });
      cable.plugIn();
      t.has(await again, { reestablish: true });
      const { receive } = await subscribe(cometd, '/a');
      await server.publish('/a', 'welcome back');
      t.strictSame(dataOf(await receive()), ['welcome back']);
      t.has(cometd.getAdvice(), { reconnect: 'retry', interval: 0, timeout: 30_000 });
    },
  );
}

withCometD(
  'it handshakes again when it has fallen behind',
  { limits: { maxSessionQueueBytes: 5000 } },
  async (t, { server, start }) => {
    const cometd = await start({ extensions: { ack: new AckExtension() } });
    await subscribe(cometd, '/a');
    const again = next(cometd, '/meta/handshake');
    for (const n of range(20)) server.publish('/a', { n, text: 'x'.repeat(1000) });
    t.has(await again, { successful: true, reestablish: true });
  },
);

withCometD('a disconnect by the server stops it, after the last message', {}, async (t, { server, start }) => {
  const cometd = await start();
  const session = server.getSession(cometd.getClientId());
  const events = [];
  for (const channel of ['/bye', '/meta/disconnect']) cometd.addListener(channel, () => events.push(channel));
  const notice = next(cometd, '/meta/disconnect');
  session.deliver(null, '/bye', 1);
  session.disconnect();
  await notice;
  t.strictSame([events, cometd.getStatus()], [['/bye', '/meta/disconnect'], 'disconnected']);
});

withCometD(
  'a denied handshake stops it, and a later one with the right credential works',
  {},
  async (t, { server, url, transport }) => {
    server.securityPolicy = { canHandshake: (_server, _session, { ext }) => ext.password === 'right' };
    const cometd = newCometD(t, url, { transport });
    t.has(await call(cometd, 'handshake', { ext: { password: 'wrong' } }), { error: '403::handshake_denied' });
    t.equal(cometd.getStatus(), 'disconnected');
    const connected = next(cometd, '/meta/connect');
    cometd.handshake({ ext: { password: 'right' } });
    t.has(await connected, { successful: true });
  },
);
