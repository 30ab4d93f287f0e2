import { generateKeyPairSync } from 'node:crypto';
import t from 'tap';
import { newClient, newSession } from '../support/client.js';
import { folderWith, runCommand, startCommand } from '../support/command.js';
import { needsRedis, startRedis } from '../support/redis.js';
import { failsWith, utf16 } from './support.js';

const SECRET = { PERIHELION_JWT_SECRET: 'a secret of more than thirty-two bytes' };
const mint = async (t, args, options) => (await runCommand(t, ['token', ...args], options)).stdout.trimEnd();
const claimsOf = (token) => JSON.parse(Buffer.from(token.split('.')[1], 'base64url'));

t.test('a token from the command opens what it lists on a server with the same secret', async (t) => {
  const options = { env: { ...SECRET, PERIHELION_JWT_ISSUER: 'us', PERIHELION_JWT_AUDIENCE: 'chat' } };
  const token = await mint(t, ['--sub', 'ann', '--subscribe', '/a/*', '--expires-in', '2m'], options);
  const { exp, iat, ...claims } = claimsOf(token);
  t.strictSame(claims, { iss: 'us', aud: 'chat', sub: 'ann', subscribe: ['/a/*'], publish: [] });
  t.ok(exp - iat >= 120 && exp - iat <= 122);

  const { url } = await startCommand(t, ['--memory'], options);
  const client = await newSession(t, url, { ext: { token }, subscribe: ['/a/b'] });
  t.match(await client.publish('/a/b', 1), { successful: false });
  t.match(await newClient(t, url).handshake(), { successful: false });
  const ofNoIssuer = await mint(t, [], { env: SECRET });
  t.hasStrict(claimsOf(ofNoIssuer), { subscribe: ['/**'], publish: ['/**'] });
  t.match(await newClient(t, url).handshake({ ext: { token: ofNoIssuer } }), { successful: false });
  await failsWith(t, ['token'], /set PERIHELION_JWT_SECRET/);
});

t.test('a public key in a file admits the tokens of its private key', async (t) => {
  const { publicKey, privateKey } = generateKeyPairSync('ed25519');
  const cwd = folderWith(t, {
    'public.pem': utf16(`\uFEFF${publicKey.export({ type: 'spki', format: 'pem' }).replaceAll('\n', '\r\n')}`),
    'private.pem': privateKey.export({ type: 'pkcs8', format: 'pem' }),
  });
  const { url } = await startCommand(t, ['--memory', '--jwt-public-key', 'public.pem'], { cwd });
  const token = await mint(t, ['--private-key', 'private.pem'], { cwd });
  t.match(await newClient(t, url).handshake({ ext: { token } }), { successful: true });
  t.match(await newClient(t, url).handshake(), { successful: false });
});

t.test('the config sets schemas, rates, limits, retention, presence and the API', async (t) => {
  const config = {
    timeout: 1234,
    limits: { maxSubscriptions: 1 },
    schemas: { '/orders/*': { type: 'object', required: ['id'] } },
    rateLimit: { messages: { perSecond: 0.001, burst: 3 } },
    replay: { channels: ['/orders/*'], maxMessages: 2 },
    presence: ['/orders/*'],
  };
  const cwd = folderWith(t, { 'config.json': JSON.stringify(config) });
  const { url, origin } = await startCommand(t, ['--config', 'config.json'], { cwd, env: { PERIHELION_API_KEY: 'k' } });
  const headers = { authorization: 'Bearer k', 'content-type': 'application/json' };
  const body = JSON.stringify([1, 2, 3].map((id) => ({ channel: '/orders/a', data: { id } })));
  t.equal((await fetch(`${origin}/api/publish`, { method: 'POST', headers, body })).status, 200);
  t.equal((await fetch(`${origin}/metrics`)).status, 401);

  const client = newClient(t, url);
  t.match(await client.handshake(), { advice: { timeout: 1234 } });
  await client.poll();
  await client.subscribe('/orders/a', { ext: { replay: { '/orders/a': -2 } } });
  t.match(await client.receive(2), [{ data: { id: 2 } }, { data: { id: 3 } }]);
  t.equal((await fetch(`${origin}/api/presence?channel=/orders/a`, { headers })).status, 200);
  t.match(await client.subscribe('/b'), { error: /maxSubscriptions/ });
  t.match(await client.publish('/orders/a', {}), { error: /data\.id is required/ });
  t.match(await client.publish('/b', 1), { error: /^429/ });
});

t.test('Redis is reached over TLS with the authority that the config names', needsRedis, async (t) => {
  const redis = await startRedis(t, { tls: true, password: 'p@ss' });
  const cwd = folderWith(t, {
    'ca.pem': redis.ca,
    'config.json': JSON.stringify({ redis: { prefix: 'ours:', tls: { ca: 'ca.pem' } } }),
  });
  const command = await startCommand(t, ['--config', 'config.json'], { cwd, env: { PERIHELION_REDIS: redis.url } });
  t.match(redis.cli('keys', 'ours:*'), 'ours:');
  t.notMatch(command.output.all, /p(@|%40)ss/);
});
