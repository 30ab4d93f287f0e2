import t from 'tap';
import { startServer } from '../support/server.js';
import { dataOf, idsOf, scenario, SOCKET, sweeps } from '../support/scenario.js';

async function newLocal(server, fields) {
  const local = server.newLocalSession('bot');
  await local.handshake(fields);
  return local;
}

scenario(
  'a local session talks with a remote one, and each call resolves to its reply',
  {},
  async (t, { server, join }) => {
    const client = await join({ subscribe: ['/to/client'] });
    const local = server.newLocalSession('bot');
    const heard = [];
    t.has(await local.handshake(), { channel: '/meta/handshake', successful: true, clientId: local.serverSession.id });
    t.has(await local.subscribe('/to/*', (message) => heard.push(message)), {
      successful: true,
      subscription: '/to/*',
    });
    await client.publish('/to/bot', 1);
    t.has(await local.unsubscribe('/to/*'), { channel: '/meta/unsubscribe', successful: true });
    t.has(await local.publish('/to/client', 2), { channel: '/to/client', successful: true });
    t.has(await local.disconnect(), { channel: '/meta/disconnect', successful: true });
    t.strictSame(heard, [{ channel: '/to/bot', data: 1 }]);
    t.strictSame(await client.drain(), [{ channel: '/to/client', data: 2 }]);
    t.strictSame(idsOf(server.sessions), [client.clientId]);
  },
);

scenario(
  'its server side says that it is local, never expires, and no client can act as it',
  { maxInterval: 1, sweepPeriod: 10 },
  async (t, { server, open }) => {
    const local = await newLocal(server);
    const session = local.serverSession;
    t.match(session.id, /^bot/);
    t.equal(session.localSession, local);
    t.strictSame([session.isLocalSession, session.userAgent, session.serverTransport], [true, null, null]);
    await sweeps(server, 3);
    t.equal(server.getSession(session.id), session);
    t.has(await open().publish('/a', 1, { clientId: session.id }), { error: '402::session_unknown' });
  },
);

scenario('it passes the same policy and extensions as a remote client', { on: SOCKET }, async (t, { server }) => {
  const refused = (error) => ({ code: 'REFUSED', reply: { successful: false, error } });
  server.securityPolicy = {
    canHandshake: async (_server, _session, message) => message.ext?.password === 'right',
    canCreate: async (_server, _session, id) => id !== '/new',
    canSubscribe: async () => false,
    canPublish: async (_server, _session, channel) => channel.id !== '/a',
  };
  server.addExtension({ name: 'veto', incoming: (_, message) => message.data !== 'bad' });
  const local = server.newLocalSession();
  await t.rejects(local.handshake(), refused('403::handshake_denied'));
  await local.handshake({ ext: { password: 'right' } });
  await t.rejects(local.subscribe('/new', t.fail), refused(/create_denied$/));
  await t.rejects(local.subscribe('/a', t.fail), refused(/subscribe_denied$/));
  await t.rejects(local.publish('/a', 1), refused(/publish_denied$/));
  await t.rejects(local.publish('/b', 'bad'), refused('404::message_deleted'));
  await t.rejects(local.publish('no-slash', 1), refused('405::channel_invalid'));
  await local.serverSession.deliver(null, '/a', 'the refused listener is gone');
});

scenario('before its handshake and after its end it is an unknown session', { on: SOCKET }, async (t, { server }) => {
  const unknown = { code: 'REFUSED', reply: { error: '402::session_unknown' } };
  const local = server.newLocalSession();
  await t.rejects(local.publish('/a', 1), unknown);
  await local.handshake();
  await local.subscribe('/a', t.fail);
  local.serverSession.disconnect();
  await t.rejects(local.publish('/a', 1), unknown);
  await local.handshake();
  t.has(await local.publish('/a', 1), { successful: true }, 'a new handshake starts afresh');
});

scenario(
  'calls that are not awaited keep their order behind a slow handshake',
  { on: SOCKET },
  async (t, { server }) => {
    server.securityPolicy = { canHandshake: async () => true, canSubscribe: async () => true };
    const local = server.newLocalSession();
    const heard = [];
    await Promise.all([
      local.handshake(),
      local.subscribe('/a', ({ data }) => heard.push(data)),
      local.publish('/a', 1),
      local.disconnect(),
    ]);
    t.strictSame(heard, [1]);
  },
);

scenario(
  'a publish made before an unsubscribe is still heard, however slow the policy',
  { on: SOCKET },
  async (t, { server }) => {
    server.securityPolicy = { canPublish: async () => true };
    const local = await newLocal(server);
    const heard = [];
    await local.subscribe('/a', ({ data }) => heard.push(data));
    await Promise.all([local.publish('/a', 1), local.unsubscribe('/a'), local.publish('/a', 2)]);
    t.strictSame(heard, [1]);
  },
);

scenario('an unsubscribe that is refused leaves the listener in place', { on: SOCKET }, async (t, { server }) => {
  const local = await newLocal(server);
  const heard = [];
  await local.subscribe('/a', ({ data }) => heard.push(data));
  server.addExtension({ name: 'stay', incoming: (_, message) => message.channel !== '/meta/unsubscribe' });
  await t.rejects(local.unsubscribe('/a'), { code: 'REFUSED' });
  await server.publish('/a', 1);
  t.strictSame(heard, [1]);
});

scenario('the subscription ends with its last listener', { on: SOCKET }, async (t, { server }) => {
  const local = await newLocal(server);
  const heard = [];
  const [first, second] = ['first', 'second'].map(
    (name) =>
      ({ data }) =>
        heard.push(`${name} ${data}`),
  );
  await local.subscribe('/a', first);
  await local.subscribe('/a', second);
  await server.publish('/a', 1);
  await local.unsubscribe('/a', first);
  await server.publish('/a', 2);
  await local.unsubscribe('/a', second);
  t.strictSame(heard, ['first 1', 'second 1', 'second 2']);
  t.equal(local.serverSession.subscriptions.size, 0);
});

scenario('a local subscriber that changes a message or throws harms nobody', {}, async (t, { server, join, logs }) => {
  const local = await newLocal(server);
  const heard = [];
  await local.subscribe('/a', ({ data }) => {
    data.n++;
    throw new Error('oops');
  });
  await local.subscribe('/a', ({ data }) => heard.push(data));
  const client = await join({ subscribe: ['/a'] });
  const data = { n: 1 };
  await local.publish('/a', data);
  t.strictSame([data, ...heard, ...dataOf(await client.drain())], [{ n: 1 }, { n: 1 }, { n: 1 }]);
  t.match(logs, [{ level: 'error', details: { err: { message: 'oops' } } }]);
});

scenario(
  'a local subscriber gets bytes as bytes, with no connect to wait for',
  { on: SOCKET, metaConnectDeliveryOnly: true },
  async (t, { server }) => {
    const local = await newLocal(server, { ext: { ack: true } });
    const heard = [];
    await local.subscribe('/a', ({ data }) => heard.push(data));
    await local.publish('/a', Uint8Array.of(1, 2, 3));
    t.strictSame(heard, [{ data: Uint8Array.of(1, 2, 3), last: true }]);
  },
);

t.test('a subscribe in a task that is run three times leaves one listener', async (t) => {
  const { server } = await startServer(t);
  const local = server.newLocalSession();
  await local.handshake();
  const heard = [];
  await server.scheduler.runTask(async (tx) => {
    await local.subscribe('/news', (message) => heard.push(message.data));
    if (tx.attempt < 3) throw Object.assign(new Error('again'), { shouldRetry: true });
  });
  await server.publish('/news', 1);
  t.strictSame(heard, [1]);
});
