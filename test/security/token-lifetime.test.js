import t from 'tap';
import { newSession, TRANSPORTS } from '../support/client.js';
import { newCometD } from '../support/cometd.js';
import { newFaye, now, SECRET, startWithTokens, tokenOf } from './support.js';

const ALL = { sub: 'alice', subscribe: ['/**'], publish: ['/**'] };
const DAY = 24 * 60 * 60;
const EXPIRED = { successful: false, error: '401::token_expired', advice: { reconnect: 'handshake' } };
const ending = (session) => new Promise((removed) => session.addListener({ removed }));
const idsOf = (session) => [...session.subscriptions].map(({ id }) => id);

for (const transport of TRANSPORTS) {
  t.test(`a session ends with its token, unless it has sent a fresh one (${transport})`, async (t) => {
    const { server, url } = await startWithTokens(t);
    const exp = now() + 2;
    const options = { transport, ext: { token: await tokenOf({ ...ALL, exp }) }, subscribe: ['/a'] };
    const [renewed, lapsing] = [await newSession(t, url, options), await newSession(t, url, options)];
    // Further off than a timer can wait.
    t.match(await renewed.poll({ ext: { token: await tokenOf({ ...ALL, exp: now() + 400 * DAY }) } }), {
      successful: true,
    });
    t.match(await lapsing.connect(), EXPIRED, 'the held connect fails');
    t.ok(now() >= exp);
    await server.publish('/a', 'late');
    t.match(await renewed.drain(), [{ data: 'late' }]);
    t.match(await lapsing.publish('/a', 1), { error: '402::session_unknown' });
    t.strictSame(lapsing.inbox, []);
  });

  t.test(`narrower claims drop the subscriptions that they no longer cover (${transport})`, async (t) => {
    const { server, url } = await startWithTokens(t);
    const token = await tokenOf({ sub: 'alice', subscribe: ['/a/**', '/b'], publish: ['/b'] });
    const client = await newSession(t, url, { transport, ext: { token }, subscribe: ['/a/*', '/a/1', '/b'] });
    const session = server.getSession(client.clientId);
    await server.createChannelIfAbsent('/by-the-server').subscribe(session);
    const narrower = await tokenOf({ sub: 'alice', subscribe: ['/a/1'] });
    t.match(await client.publish('/b', 0, { ext: { token: narrower } }), { error: /publish_denied/ });
    t.strictSame(idsOf(session), ['/a/1', '/by-the-server']);
    for (const id of ['/a/1', '/a/2', '/b']) await server.publish(id, 1);
    const notice = { channel: '/meta/unsubscribe', successful: true, ext: { cause: 'denied_by_token' } };
    t.strictSame(await client.drain(), [
      { ...notice, subscription: '/a/*' },
      { ...notice, subscription: '/b' },
      { channel: '/a/1', data: 1 },
    ]);
  });

  t.test(`a fresh token that is bad or another user's changes nothing (${transport})`, async (t) => {
    const { server, url } = await startWithTokens(t);
    const client = await newSession(t, url, { transport, ext: { token: await tokenOf({ sub: 'alice' }) } });
    const cases = [
      [{ ...ALL, sub: 'bob' }, /^403:.*token_of_other_user$/],
      [{ ...ALL, sub: undefined }, /^403:.*token_of_other_user$/],
      [{ ...ALL, exp: 1 }, /^401::token_expired$/],
    ];
    for (const [claims, error] of cases) {
      const reply = await client.subscribe('/a', { ext: { token: await tokenOf(claims) } });
      t.match(reply, { successful: false, error, advice: undefined });
    }
    t.match(await client.subscribe('/a'), { error: /subscribe_denied/ });
    t.equal(server.getSession(client.clientId).user, 'alice');
    const connect = await client.poll({ ext: { token: 'nonsense' } });
    t.match(
      connect,
      { error: /^401:/, advice: { reconnect: 'handshake' } },
      'on a connect it leads to a new handshake',
    );
    t.equal(server.statistics.sessions, 0);
  });
}

t.test('a later Authorization header renews, and a stale or foreign one does not', async (t) => {
  const { url } = await startWithTokens(t);
  const bearer = async (claims) => ({ authorization: `Bearer ${await tokenOf({ sub: 'alice', ...claims })}` });
  const first = await bearer({ iat: 100 });
  const client = await newSession(t, url, { transport: 'long-polling', headers: first });
  const errorWith = async (headers) => {
    client.headers = headers;
    return (await client.publish('/a', 1)).error;
  };
  t.match(await errorWith(first), /publish_denied/);
  t.equal(await errorWith(await bearer({ iat: 200, publish: ['/a'] })), undefined);
  t.equal(await errorWith(first), undefined, 'the first token does not come back into force');
  t.equal(await errorWith(await bearer({ iat: 150 })), undefined, 'nor does an older one');
  t.equal(await errorWith({ authorization: 'Bearer of-a-gateway' }), undefined);
  t.equal(await errorWith({}), undefined);
  t.match(await errorWith(await bearer({ sub: 'bob', publish: ['/a'] })), /token_of_other_user/);
});

t.test("a socket's header does not undo a renewal made through it", async (t) => {
  const { url } = await startWithTokens(t);
  const client = await newSession(t, url, { headers: { authorization: await tokenOf(ALL) } });
  await client.poll({ ext: { token: await tokenOf({ sub: 'alice' }) } });
  t.match(await client.publish('/a', 1), { error: /publish_denied/ });
});

t.test('the clock tolerance lengthens the session too', async (t) => {
  const { server, url } = await startWithTokens(t, { tokens: { secret: SECRET, clockTolerance: 61_500 } });
  const exp = now() - 60;
  const client = await newSession(t, url, { ext: { token: await tokenOf({ exp }) } });
  await ending(server.getSession(client.clientId));
  t.ok(now() >= exp + 61.5);
});

t.test('a token that expires while a slow policy decides opens no session', async (t) => {
  const exp = now() + 0.5;
  const canHandshake = () => new Promise((resolve) => setTimeout(resolve, 600, true));
  const { server, url } = await startWithTokens(t, { securityPolicy: { canHandshake } });
  await t.rejects(newSession(t, url, { ext: { token: await tokenOf({ exp }) } }), /"error":"40[13]:/);
  t.equal(server.statistics.sessions, 0);
});

t.test('a message that brings no new token makes no promise', async (t) => {
  const { server, url, extension } = await startWithTokens(t);
  const token = await tokenOf(ALL);
  const client = await newSession(t, url, { ext: { token } });
  const session = server.getSession(client.clientId);
  t.equal(extension.incoming(session, { channel: '/a' }), undefined);
  t.equal(extension.incoming(session, { channel: '/a', ext: { token } }), undefined);
});

t.test('real clients', async (t) => {
  t.jobs = 6;
  for (const transport of TRANSPORTS) {
    t.test(`CometD handshakes again at expiry, and stops if its token is the same (${transport})`, async (t) => {
      const { url } = await startWithTokens(t);
      const client = newCometD(t, url, { transport });
      const outcomes = [];
      const refused = new Promise((resolve) =>
        client.addListener('/meta/handshake', (reply) => outcomes.push(reply.error) && !reply.successful && resolve()),
      );
      client.handshake({ ext: { token: await tokenOf({ exp: now() + 3 }) } });
      await refused;
      t.strictSame(outcomes, [undefined, '401::token_expired']);
      t.ok(client.isDisconnected());
    });

    t.test(`Faye comes back after expiry with a new token and its subscriptions (${transport})`, async (t) => {
      const { server, url } = await startWithTokens(t);
      const tokens = [await tokenOf({ ...ALL, exp: now() + 3 }), await tokenOf(ALL)];
      const client = newFaye(url, transport);
      client.addExtension({
        outgoing: (message, next) =>
          next(message.channel === '/meta/handshake' ? { ...message, ext: { token: tokens.shift() } } : message),
      });
      server.addListener({ subscribed: () => server.publish('/a', tokens.length) });
      const received = [];
      await new Promise((resolve) => client.subscribe('/a', (left) => received.push(left) === 2 && resolve()));
      t.strictSame(received, [1, 0]);
      await client.disconnect();
    });
  }
});
