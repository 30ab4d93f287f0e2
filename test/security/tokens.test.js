import { generateKeyPairSync } from 'node:crypto';
import { execFileSync } from 'node:child_process';
import { inspect } from 'node:util';
import { decodeJwt, UnsecuredJWT } from 'jose';
import { jwt, signToken } from 'perihelion/extensions';
import t from 'tap';
import { newClient, newSession, TRANSPORTS } from '../support/client.js';
import { now, SECRET, startWithTokens, tokenOf } from './support.js';

const ALL = { sub: 'alice', subscribe: ['/**'], publish: ['/**'] };
const handshake = (t, url, token) => newClient(t, url).handshake({ ext: { token } });

for (const transport of TRANSPORTS) {
  t.test(`a token comes from ext.token or any form of the Authorization header (${transport})`, async (t) => {
    const { server, url } = await startWithTokens(t);
    const token = await tokenOf(ALL);
    const ways = [
      { ext: { token } },
      { ext: { token }, headers: { authorization: 'Basic cHJveHk6cHc=' } },
      ...['Bearer ', 'bearer  ', 'OAuth ', ''].map((scheme) => ({ headers: { authorization: scheme + token } })),
    ];
    for (const way of ways) {
      const client = await newSession(t, url, { transport, ...way, subscribe: ['/a'] });
      t.equal(server.getSession(client.clientId).user, 'alice');
    }
  });

  t.test(`the claims decide what may be subscribed to, published and created (${transport})`, async (t) => {
    const { server, url } = await startWithTokens(t);
    const token = await tokenOf({ subscribe: ['/news/*', '/deep/**', '/one'], publish: '/out/*' });
    const client = await newSession(t, url, { transport, ext: { token } });
    for (const id of ['/news/a', '/news/*', '/deep/a/b', '/deep/*', '/deep/a/**', '/deep/**', '/one/']) {
      t.match(await client.subscribe(id), { successful: true }, id);
    }
    const denied = [
      '/news',
      '/news/**',
      '/news/a/b',
      '/newsx/a',
      '/deep',
      '/*',
      '/**',
      '/one/*',
      '/out/a',
      '/service/x',
    ];
    for (const id of denied) t.equal((await client.subscribe(id)).error, '403:denied_by_token:subscribe_denied', id);
    for (const id of ['/news/a', '/news/new', '/out/a/b', '/service/x']) {
      t.equal((await client.publish(id, 1)).error, '403:denied_by_token:publish_denied', id);
    }
    const created = [...denied, '/news/new'].filter((id) => server.getChannel(id));
    t.strictSame(created, [], 'a refused message makes no channel');
    t.match(await client.publish('/out/a', 1), { successful: true });
  });

  t.test(`a token reaches no subscriber, later hook or log, whatever becomes of it (${transport})`, async (t) => {
    const seen = [];
    const spy = { name: 'spy', incoming: (_, message) => void seen.push(JSON.stringify(message)) };
    const { server, url, logs } = await startWithTokens(t, { extensions: [spy] });
    const [token, fresh, expired] = await Promise.all([ALL, { ...ALL, n: 2 }, { exp: 1 }].map((each) => tokenOf(each)));
    const client = await newSession(t, url, { transport, ext: { token }, subscribe: ['/a'] });
    await client.publish('/a', 1, { ext: { token }, advice: { reconnect: 'none' } });
    await client.publish('/a', 2, { ext: { token: fresh, trace: 7 } });
    await client.publish('/a', 'refused', { ext: { token: expired } });
    await client.publish('/a', 'unknown', { ext: { token }, clientId: 'nobody' });
    const local = server.newLocalSession();
    await local.handshake();
    await local.publish('/a', 3, { ext: { token } });
    t.strictSame(await client.drain(), [
      { channel: '/a', data: 1 },
      { channel: '/a', data: 2, ext: { trace: 7 } },
      { channel: '/a', data: 3 },
    ]);
    t.notMatch(inspect([seen, logs, client.texts], { depth: null, maxStringLength: null }), 'eyJ');
  });
}

t.test('a handshake without a good token is told why, and to give up', async (t) => {
  const tokens = { secret: SECRET, issuer: ['us', 'them'], audience: 'push' };
  const { server, url } = await startWithTokens(t, { tokens });
  const good = { iss: 'them', aud: ['web', 'push'] };
  const cases = [
    [undefined, /^401:.*:token_missing$/],
    ['', /^401:.*:token_missing$/],
    ['nonsense', '401:not a signed JWT:token_invalid'],
    [{ not: 'text' }, '401:not a signed JWT:token_invalid'],
    [new UnsecuredJWT(good).encode(), '401:the algorithm does not fit the key:token_invalid'],
    [await tokenOf(good, { key: Buffer.from('another') }), '401:the signature does not match:token_invalid'],
    [await tokenOf({ ...good, exp: now() - 0.001 }), '401::token_expired'],
    [await tokenOf({ ...good, nbf: now() + 60 }), '401:the nbf claim is not accepted:token_invalid'],
    [await tokenOf({ ...good, iss: 'other' }), '401:the iss claim is not accepted:token_invalid'],
    [await tokenOf({ iss: 'us' }), '401:the aud claim is missing:token_invalid'],
    [await tokenOf({ ...good, sub: {} }), '401:the sub claim is malformed:token_invalid'],
    [await tokenOf({ ...good, publish: ['chat'] }), '401:the publish claim is malformed:token_invalid'],
  ];
  for (const [token, error] of cases) {
    t.match(await handshake(t, url, token), { successful: false, error, advice: { reconnect: 'none' } });
  }
  t.equal(server.statistics.sessions, 0);
  const { clientId } = await handshake(t, url, await tokenOf({ ...good, sub: 42 }));
  t.equal(server.getSession(clientId).user, '42');
});

t.test('the clock tolerance widens both ends of a token', async (t) => {
  const { url } = await startWithTokens(t, { tokens: { secret: SECRET, clockTolerance: 60_000 } });
  const accepts = async (claims) => (await handshake(t, url, await tokenOf(claims))).successful;
  const claims = [{ exp: now() - 30 }, { nbf: now() + 30 }, { exp: now() - 90 }, { nbf: now() + 90 }];
  t.strictSame(await Promise.all(claims.map(accepts)), [true, true, false, false]);
});

t.test('a public key takes its own algorithms, and never serves as a secret', async (t) => {
  const kinds = [
    ['rsa', { modulusLength: 2048 }],
    ['ec', { namedCurve: 'P-256' }],
    ['ec', { namedCurve: 'P-521' }],
    ['ed25519'],
  ];
  for (const kind of kinds) {
    const { publicKey, privateKey } = generateKeyPairSync(...kind);
    const pem = publicKey.export({ type: 'spki', format: 'pem' });
    const asSaved = [`\ufeff${pem.replaceAll('\n', '\r\n  ')}`, pem.replaceAll('\n', '\\n')];
    const token = await signToken({ privateKey });
    for (const form of [publicKey, ...asSaved, JSON.stringify(publicKey.export({ format: 'jwk' }))]) {
      const { url } = await startWithTokens(t, { tokens: { publicKey: form } });
      t.match(await handshake(t, url, token), { successful: true }, kind[0]);
      const forged = await tokenOf(ALL, { key: Buffer.from(pem) });
      t.equal((await handshake(t, url, forged)).error, '401:the algorithm does not fit the key:token_invalid');
    }
  }
});

t.test('options that cannot be safe are refused at once', async (t) => {
  const { publicKey, privateKey } = generateKeyPairSync('rsa', { modulusLength: 1024 });
  const pem = publicKey.export({ type: 'spki', format: 'pem' });
  t.throws(() => jwt({}), { code: 'INVALID_OPTIONS', message: /exactly one of/ });
  t.throws(() => jwt({ secret: SECRET, jwksUrl: 'https://127.0.0.1/keys' }), { message: /exactly one of/ });
  t.throws(() => jwt({ secret: pem }), { message: /not a shared secret/ });
  t.throws(() => jwt({ jwksUrl: 'file:///keys' }), { message: /jwksUrl: expected an http or https URL/ });
  t.throws(() => jwt({ secret: SECRET, audiance: 'x' }), { message: /did you mean "audience"/ });
  t.throws(() => jwt({ publicKey: pem }), { code: 'INVALID_KEY', message: /only 1024 bits/ });
  t.throws(() => jwt({ publicKey: privateKey }), { code: 'INVALID_KEY', message: /a private key/ });
  t.throws(() => jwt({ publicKey: generateKeyPairSync('x25519').publicKey }), { message: /of type x25519/ });
  t.throws(() => jwt({ publicKey: 'key.pem' }), { code: 'INVALID_KEY', message: /holds no such key/ });
  const { logs } = await startWithTokens(t, { tokens: { secret: 'hunter2' } });
  t.match(logs, [{ level: 'warn', message: /secret is short/ }]);
});

t.test("a user's own policy sees the user and the claims, and must allow as well", async (t) => {
  const handshakes = [];
  const { server, url, extension } = await startWithTokens(t);
  server.securityPolicy = {
    async canHandshake(_, session) {
      handshakes.push([session.user, extension.claimsOf(session).role]);
      return session.user !== 'banned';
    },
    canPublish: (_, __, channel) => channel.id !== '/a/closed',
  };
  t.match(await handshake(t, url, await tokenOf({ sub: 'banned' })), { error: '403::handshake_denied' });
  const token = await tokenOf({ sub: 'alice', role: 'editor', publish: ['/a/*'] });
  const client = await newSession(t, url, { ext: { token } });
  t.strictSame(handshakes, [
    ['banned', undefined],
    ['alice', 'editor'],
  ]);
  const outcomes = await Promise.all(['/a/open', '/a/closed', '/b'].map((id) => client.publish(id, 1)));
  t.strictSame(
    outcomes.map((reply) => reply.error),
    [undefined, '403:denied_by_security_policy:publish_denied', '403:denied_by_token:publish_denied'],
  );
});

t.test('signToken writes the claims that it is given', async (t) => {
  const options = { sub: 'bo', subscribe: ['/a/**'], issuer: 'us', audience: 'push', claims: { role: 'x' } };
  const { exp, iat, ...claims } = decodeJwt(await signToken({ secret: SECRET, expiresIn: 60_000, ...options }));
  t.strictSame(claims, { iss: 'us', aud: 'push', role: 'x', sub: 'bo', subscribe: ['/a/**'], publish: [] });
  t.ok(exp - iat >= 60 && exp - iat <= 62);
  await t.rejects(signToken({ secret: SECRET, publish: ['chat'] }), { message: /publish.0: "chat" is not a channel/ });
});

t.test('jose is loaded only when tokens are used', async (t) => {
  const hook = `export const resolve = (name, context, next) => { if (name === "jose") throw new Error("jose"); return next(name, context) }`;
  const loads = (code) => {
    const program = `
      (await import('node:module')).register(${JSON.stringify(`data:text/javascript,${hook}`)});
      const { jwt } = await import('perihelion/extensions');
      ${code}`;
    return () => execFileSync(process.execPath, ['--input-type=module', '-e', program], { stdio: 'pipe' });
  };
  t.doesNotThrow(loads(''));
  t.throws(loads(`jwt({ secret: 'x' })`), /Error: jose/);
});
