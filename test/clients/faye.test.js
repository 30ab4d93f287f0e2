import faye from 'faye';
import { Refusal } from 'perihelion';
import t from 'tap';
import { TRANSPORTS } from '../support/client.js';
import { range, told, until } from '../support/scenario.js';
import { startServer } from '../support/server.js';

function newFaye(t, url, transport) {
  const client = new faye.Client(url, { retry: 0.05, proxy: { origin: '' } });
  if (transport !== 'websocket') client.disable('websocket');
  // Faye stops only on a server's word, and until then sends again whatever has not been answered.
  t.teardown(() => {
    client._advice.reconnect = 'none';
    client._dispatcher._sendEnvelope = () => {};
    for (const { timer } of client._dispatcher._envelopes.values()) clearTimeout(timer);
    client._dispatcher.close();
  });
  return client;
}

async function listen(client, channel) {
  const heard = [];
  const subscription = client.subscribe(channel, (data) => heard.push(data));
  await subscription;
  return { heard, cancel: () => subscription.cancel() };
}

function withFaye(name, options, run) {
  for (const transport of TRANSPORTS) {
    t.test(`${name} [${transport}]`, { timeout: 20_000 }, async (t) => {
      const started = await startServer(t, options);
      await run(t, { ...started, transport, start: () => newFaye(t, started.url, transport) });
    });
  }
}

withFaye('it subscribes, publishes, unsubscribes and disconnects', {}, async (t, { server, start, transport }) => {
  const [ada, bob] = [start(), start()];
  const { heard, cancel } = await listen(ada, '/rooms/**');
  const [session] = server.sessions;
  await bob.publish('/rooms/a/1', { text: 'é😀' });
  await until(() => heard.length > 0);
  t.strictSame(heard, [{ text: 'é😀' }]);
  t.equal(session.serverTransport.name, transport);

  cancel();
  await until(() => session.subscriptions.size === 0);
  const removed = told(server, 'sessionRemoved');
  await ada.disconnect();
  t.strictSame((await removed)[1], { graceful: true });
});

withFaye('what it is asked before its handshake, and in bulk, happens once each', {}, async (t, { server, start }) => {
  const client = start();

  const { heard } = await listen(client, '/a');
  const early = start();
  await Promise.all(range(200).map((n) => early.publish('/a', n)));
  await until(() => heard.length >= 200);
  t.strictSame(
    heard.toSorted((a, b) => a - b),
    range(200),
  );
  t.equal(server.sessions.length, 2);
});

withFaye('its connect loop runs through timeouts in one session', { timeout: 500 }, async (t, { server, start }) => {
  await listen(start(), '/a');
  const [session] = server.sessions;
  for (let cycle = 0; cycle < 2; cycle++) await told(session, 'resumed', (_session, _connect, timedOut) => timedOut);
  t.equal(server.sessions.length, 1);
});

withFaye(
  'it can read the code and the cause of a refusal',
  { limits: { maxSubscriptions: 1 } },
  async (t, { server, start }) => {
    server.securityPolicy = { canPublish: () => false };
    const client = start();
    await listen(client, '/a');
    const failureOf = (deferred) => new Promise((resolve) => deferred.errback(resolve));
    t.has(await failureOf(client.publish('/a', 1)), { code: 403, message: 'publish_denied' });
    t.match(await failureOf(client.subscribe('/b', () => {})), { code: 403, params: [/maxSubscriptions/] });
  },
);

withFaye('its extensions and headers reach the policy', {}, async (t, { server, start }) => {
  server.securityPolicy = {
    canHandshake: (_, session) => session.context.headers.authorization === 'Bearer x',
    canSubscribe: (_server, _session, _channel, { ext }) => ext.token === 'secret',
  };
  const client = start();
  client.setHeader('Authorization', 'Bearer x');
  client.addExtension({ outgoing: (message, next) => next({ ...message, ext: { token: 'secret' } }) });
  await t.resolves(listen(client, '/a'));
});

withFaye('it subscribes again by itself after a restart of the server', {}, async (t, { app, port, start }) => {
  const { heard } = await listen(start(), '/a');
  await app.close();
  const { server } = await startServer(t, { port });
  await until(() => server.getChannel('/a')?.subscribers.size === 1);
  await server.publish('/a', 'welcome back');
  await until(() => heard.length > 0);
  t.strictSame([heard, server.sessions.length], [['welcome back'], 1]);
});

withFaye('it obeys the advice with which the application ends its session', {}, async (t, { server, start }) => {
  const client = start();
  const advised = [];
  client.addExtension({ incoming: (message, next) => (advised.push(message.advice?.reconnect), next(message)) });
  await listen(client, '/a');
  const again = told(server, 'subscribed');
  server.sessions[0].disconnect(new Refusal(401, 'login_expired', { advice: { reconnect: 'handshake' } }));
  const [session] = await again;
  session.disconnect();
  await until(() => advised.includes('none'));
  t.equal(server.sessions.length, 0);
});
